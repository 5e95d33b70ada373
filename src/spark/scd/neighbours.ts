/** Windows in which a batch's event sees the known events around it. */
import { bit, type Terms } from './terms.js'

export const IS_NEW = "_lm_origin = 'batch'"

/** From the latest to the earliest, so that a new event directly follows a known one of the same sequence. */
export function latestFirst({ sequence }: Terms): string[] {
  return [...sequence.map((each) => `${each} DESC`), bit('_lm_stamped'), bit(IS_NEW)]
}

/** The last known event of the window, as a struct. */
export function lastKnown({ sequence, state, keys }: Terms, over: string, also = ''): string {
  const members = ['_lm_kind', ...sequence, ...state.slice(keys.length)]
  return `last(CASE WHEN NOT (${IS_NEW})${also && ` AND ${also}`} THEN struct(${members.join(', ')}) END, true) ${over}`
}
