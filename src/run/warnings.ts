/**
 * A warning marks a result that is right for some users and wrong for others. The rows stay as they are. Any step may
 * add one. They are held back until the run ends, or until it is about to commit, where `strict` makes them a failure.
 */
import { LakemergeError } from '../../dsl/errors.js'
import { counted, printable } from '../../dsl/printable.js'
import type { Warning } from '../../dsl/warnings.js'

/** Gets a warning as one line of text, and as data. A stream's notes, such as of a file that changed, are text alone. */
export type WarningListener = (message: string, warning?: Warning) => void

interface WarningSettings {
  readonly strict?: boolean
  readonly onWarning?: WarningListener
  /** Takes out of a text what must not show. */
  readonly hide?: (text: string) => string
}

/** Node prints a process warning on standard error. */
export const emitWarning: WarningListener = (message, warning) =>
  process.emitWarning(printable(message), { type: 'LakemergeWarning', code: warning?.code })

/** What a run has to say beside its rows. */
export class Warnings {
  readonly #bySubject = new Map<string, Warning>()
  readonly #settings: WarningSettings

  constructor(settings: WarningSettings = {}) {
    this.#settings = settings
  }

  /**
   * A run may read its source twice, or plan again after a conflict, so a warning replaces an earlier one with the same
   * code and subject. The subject tells apart those that must all show, such as one for each column.
   */
  add(warning: Warning, subject = ''): void {
    const { code, message, hint } = warning
    this.#bySubject.set(`${code} ${subject}`, { ...warning, message: this.#hide(message), hint: this.#hide(hint) })
  }

  get isStrict(): boolean {
    return this.#settings.strict === true
  }

  list(): Warning[] {
    return [...this.#bySubject.values()]
  }

  /** Call it before anything is stored. The error has the first warning's code, and names the others too. */
  failIfStrict(): void {
    const [first, ...others] = this.list()
    if (!this.#settings.strict || first === undefined) return
    const more = others.map(({ code, message, hint }) => `\n${code}: ${message} ${hint}`).join('')
    const rest =
      others.length === 0
        ? ''
        : ` There ${others.length === 1 ? 'is' : 'are'} ${counted(others.length, 'more warning')}:${more}`
    throw new LakemergeError(first.code, first.message, {
      hint: `${first.hint} Without "strict", this is only a warning.${rest}`,
    })
  }

  /** Tells the listener of each warning, and hands them over. A stream's next batch starts without any. */
  report(): Warning[] {
    const warnings = this.list()
    this.discard()
    for (const warning of warnings) {
      const text = `${warning.message} ${warning.hint}`
      try {
        this.#settings.onWarning?.(text, warning)
      } catch {
        // The commit stands, so the run must not fail now.
        emitWarning(text, warning)
      }
    }
    return warnings
  }

  /** For an attempt that is given up, when the next one may have other rows. */
  discard(): void {
    this.#bySubject.clear()
  }

  /** Tells the listener of something that says nothing about the rows, and so fails no strict run. */
  note(message: string): void {
    this.#settings.onWarning?.(this.#hide(message))
  }

  #hide(text: string): string {
    return this.#settings.hide?.(text) ?? text
  }
}
