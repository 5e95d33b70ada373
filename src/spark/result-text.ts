/** The few values that come back from a cluster travel as text, which every server gives alike. */
import { LakemergeError } from '../../dsl/errors.js'
import { type DataType, type Field, typeToSql, type Value } from '../../dsl/types.js'
import { parseText } from '../columns/cast/text.js'
import { columnFrom } from '../columns/values.js'
import { keyPlace } from '../table/key-place.js'

/** SQL for a text from which `fromText` gets the exact value. A local time would be ambiguous when the clocks go back. */
export function asText(sql: string, { kind }: DataType): string {
  if (kind === 'binary') return `hex(${sql})`
  return `CAST(${kind === 'timestamp' ? `unix_micros(${sql})` : sql} AS STRING)`
}

export function fromText(text: string | null, type: DataType): Value {
  if (text === null) return null
  if (type.kind === 'binary') return new Uint8Array(Buffer.from(text, 'hex'))
  const value = type.kind === 'timestamp' ? BigInt(text) : parseText(text, type, 'UTC')
  if (value !== undefined) return value
  throw new LakemergeError('ENGINE_FAILED', `The cluster gave "${text}" for a ${typeToSql(type)}.`, {
    hint: 'The table is as it was. Run the job with the local engine.',
  })
}

/** A key for a message, from its columns cast to STRING. */
export function describeKey(
  texts: readonly (string | null)[],
  keys: readonly Field[],
  timeZone: string,
): Partial<ReturnType<typeof keyPlace>> & { readonly text: string } {
  const values = keys.map(({ type }, i) => (texts[i] === null ? null : parseText(texts[i], type, timeZone)))
  if (values.includes(undefined)) return { text: `(${texts.join(', ')})` }
  return keyPlace(
    { fields: keys, columns: keys.map(({ type }, i) => columnFrom(type, [values[i] ?? null])), length: 1 },
    0,
  )
}

/** A check on the cluster gives its key as texts, and the rest of a sentence about it. Any other error stays as it is. */
export function withKeyNamed(error: unknown, keys: readonly Field[], timeZone: string): unknown {
  if (!(error instanceof LakemergeError) || !Array.isArray(error.key)) return error
  const { text, key } = describeKey(error.key, keys, timeZone)
  return new LakemergeError(error.code, `The key ${text} ${error.message}.`, { hint: error.hint, key })
}
