/**
 * The values that a spec reads with `${env:NAME}`. Two rules keep secrets from showing:
 *
 * - A secret may stand only where a credential belongs. Those places are never stored, so no commit, checkpoint, plan
 *   or SQL script can hold it.
 * - Whatever came from the environment, secret or not, shows in errors and warnings as its reference.
 */
import { inspect } from 'node:util'
import { isDatabaseUrl, withPasswordApart } from '../database-url.js'
import { LakemergeError } from '../errors.js'
import { pathText, type SpecPath, specError } from './place.js'

export type EnvironmentValues = Readonly<Record<string, string | undefined>>

const SECRET_NAME =
  /secret|passw|(^|_)(token|pass|credentials?|sas|connection_?string)(_|$)|_pwd$|(access|account|api|private)_?key/i
const SECRET_VALUE = /:\/\/[^/\s]*:[^/\s]*@|\b(password|token|sig|accountkey)=|-----BEGIN /i
const CREDENTIAL_OPTION = /secret|password|connectionstring|(access|private)key|externalid/i
/** A database's URL, as far as the place of its password. */
const BEFORE_PASSWORD = /^[^/]*\/\/[^:/@]*:$|[?&]password=$/i
/** A shorter value is too likely to be an ordinary word or number of the message. */
const SHORTEST_HIDDEN = 4

export class SpecEnvironment {
  readonly #values: EnvironmentValues
  /** By each text that must not show. */
  readonly #references = new Map<string, { name: string; isSecret: boolean }>()

  constructor(values: EnvironmentValues = process.env) {
    this.#values = values
  }

  get isUsed(): boolean {
    return this.#references.size > 0
  }

  /** The text for a reference at `path`, where it follows the text `before`. */
  read(name: string, path: SpecPath, before: string): string {
    const value = this.#values[name]
    // CI systems give an empty value for a secret that is not set, and `${env:LAKE}/t` must not become `/t`.
    if (typeof value !== 'string' || value === '') {
      const message = `The environment variable ${name} is ${value === '' ? 'empty' : 'not set'}.`
      throw specError(path, message, `Set ${name} for the process that runs the spec.`, 'MISSING_VARIABLE')
    }
    const isPath = path[0] === 'source' && (path.length <= 2 || path.includes('path') || path.at(-2) === 'from')
    const isPassword = isPath && isDatabaseUrl(before) && BEFORE_PASSWORD.test(before)
    const isDatabase = isPath && before === '' && isDatabaseUrl(value)
    const isSecret = SECRET_NAME.test(name) || SECRET_VALUE.test(value)
    if (isSecret && !isPassword && !isDatabase && !holdsCredentials(path)) throw misplacedSecret(name, path)
    // Any character may be part of a password, and none may end it.
    const text = isPassword ? encodeURIComponent(value) : value
    const password = isDatabase ? withPasswordApart([value]).password : undefined
    for (const form of [value, text, password ?? ''])
      if (form.length >= SHORTEST_HIDDEN)
        this.#references.set(form, { name, isSecret: isSecret || isPassword || holdsCredentials(path) })
    return text
  }

  hide(text: string): string {
    if (!this.isUsed) return text
    const patterns = [...this.#references]
      .sort(([a], [b]) => b.length - a.length)
      .map(([form, { isSecret }]) => {
        const literal = form.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&')
        // Not within a word: with STAGE=prod, "products" stays as it is.
        return isSecret ? literal : `(?<![a-z](?=[a-z]))${literal}(?!(?<=[a-z])[a-z])`
      })
    return text.replace(new RegExp(patterns.join('|'), 'g'), (form) => `\${env:${this.#references.get(form)?.name}}`)
  }

  /** `specFile` stays as it is, so that the error still leads to its line. */
  hideIn(error: LakemergeError, specFile?: string): LakemergeError {
    const { code, message, hint, file, line, character, column, key, excerpt, cause } = error
    const hide = (text: string | undefined): string | undefined => text && this.hide(text)
    const told = inspect(cause, { depth: 6, maxStringLength: null })
    return new LakemergeError(code, this.hide(message), {
      line,
      character,
      key,
      hint: this.hide(hint),
      file: file === specFile ? file : hide(file),
      column: hide(column),
      excerpt: hide(excerpt) === excerpt ? excerpt : undefined,
      cause: this.hide(told) === told ? cause : undefined,
    })
  }
}

function holdsCredentials(path: SpecPath): boolean {
  if (path[0] === 'storage' || path[0] === 'engine') return true
  return path[0] === 'source' && path.at(-2) === 'options' && CREDENTIAL_OPTION.test(String(path.at(-1)))
}

function misplacedSecret(name: string, path: SpecPath): LakemergeError {
  const message = `${name} looks like a secret, and "${pathText(path)}" may be stored or shown.`
  const places = `"storage", "engine", a read option for a credential, or the password of a database's URL`
  return specError(path, message, `A secret may stand in ${places}. If this is none, pass it with --var.`)
}
