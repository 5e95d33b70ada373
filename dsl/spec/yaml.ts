/** A spec file: its data, exactly as written, and the way back from a part of the data to its line. */
import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  LineCounter,
  type Node,
  parseDocument,
  type Scalar,
  visit,
  type YAMLMap,
} from 'yaml'
import { type ErrorPlace, LakemergeError, messageOf } from '../errors.js'
import { LIMITS, limitExceeded } from '../limits.js'
import { originOf } from './origins.js'
import { amendedError, type SpecPlace } from './place.js'

const PLAIN_INTEGER = /^(0|-?[1-9]\d*)$/
/** The keys under which a map gives each column an expression. */
const ASSIGNING: readonly unknown[] = ['update', 'insert', 'select']
const LONGEST_EXCERPT = 200

const YAML_HINTS: Readonly<Record<string, string>> = {
  TAB_AS_INDENT: 'Indent with spaces.',
  BAD_ALIAS: 'Put * in quotes. To update or insert every column, write "all".',
  MULTIPLE_DOCS: 'Keep one spec in a file.',
  BAD_INDENT: 'Keys of one map must start in the same column, and every bracket must be closed.',
}
const QUOTING_HINT =
  'Check the indentation. Put a whole value in double quotes if it holds ": " or " #", or begins with a quote, ` or another sign.'

export class SpecFile {
  readonly data: unknown
  readonly #file: string
  readonly #text: string
  readonly #lines = new LineCounter()
  readonly #document: Document

  constructor(text: string, file: string) {
    if (text.length > LIMITS.specBytes) throw limitExceeded("The spec's size in bytes", LIMITS.specBytes, { file })
    this.#file = file
    this.#text = text.replace(/^\uFEFF/, '').replace(/\r\n?/g, '\n')
    // The library's own check of repeated keys is quadratic.
    const options = { schema: 'core', merge: true, uniqueKeys: false, prettyErrors: false, logLevel: 'error' } as const
    this.#document = parseDocument(this.#text, { ...options, resolveKnownTags: false, lineCounter: this.#lines })
    const [problem] = [...this.#document.errors, ...this.#document.warnings]
    if (problem?.code === 'RESOURCE_EXHAUSTION')
      throw limitExceeded("The spec's nesting", LIMITS.nestingDepth, { file })
    if (problem !== undefined) {
      // Past a colon, the library's messages quote the text.
      const reason = problem.message.split(/: |; /)[0]
      throw this.#invalid(reason, YAML_HINTS[problem.code] ?? QUOTING_HINT, problem.pos[0])
    }
    this.#checkNodes()
    this.data = this.#toData()
  }

  /** The error with this file's line and column, if it is about a part of the spec. */
  locate(error: LakemergeError): LakemergeError {
    if (error.file !== undefined) return error
    const origin = originOf(error)
    const offset = origin ? this.#offsetOf(origin) : this.#offsetOfName(error)
    if (offset === undefined) return error
    const place = this.#placeAt(offset)
    return amendedError(error, { ...place, excerpt: error.excerpt ?? this.#excerptAt(offset) })
  }

  #checkNodes(): void {
    let aliases = 0
    visit(this.#document, (_, node, ancestors) => {
      if (!isNode(node)) return
      const place = (): ErrorPlace => this.#placeAt(startOf(node))
      // A map and its pair are two ancestors.
      if (ancestors.length > 2 * LIMITS.nestingDepth)
        throw limitExceeded("The spec's nesting", LIMITS.nestingDepth, place())
      if (isAlias(node) && ++aliases > LIMITS.specAliases) throw tooManyAliases(place())
      if (isAlias(node) && node.resolve(this.#document) === undefined) {
        throw this.#invalid('An alias has no anchor before it', 'Put text that begins with * in quotes.', startOf(node))
      }
      if (node.tag === '!') {
        const hint = 'To negate a condition, write NOT. Or put the whole value in double quotes.'
        throw this.#invalid('A value begins with !, which YAML drops', hint, startOf(node))
      }
      if (isMap(node)) {
        this.#checkKeys(node)
        const owner = ancestors.findLast(isPair)?.key
        if (isScalar(owner) && ASSIGNING.includes(owner.value)) this.#checkAssigned(node)
      }
      if (isScalar(node)) keepExact(node)
    })
  }

  #checkKeys(map: YAMLMap): void {
    const seen = new Set<string>()
    for (const { key } of map.items) {
      if (!isScalar(key))
        throw this.#invalid('A key must be plain text', QUOTING_HINT, startOf(isNode(key) ? key : map))
      if (typeof key.value !== 'symbol') key.value = key.source ?? String(key.value)
      const name = String(key.value)
      if (seen.has(name)) throw this.#invalid(`The key "${name}" appears twice`, 'Keep one of them.', startOf(key))
      seen.add(name)
    }
  }

  /** YAML reads `{ city }` and `colour: #fff` as null, which would empty the column. */
  #checkAssigned(map: YAMLMap): void {
    const blank = map.items.find(({ value }) => value === null || (isScalar(value) && isBlank(value)))?.key
    if (!isScalar(blank)) return
    const hint = 'Write "column: expression", with a space after the colon. For null, write null.'
    throw this.#invalid(`The column "${blank.value}" has no value`, hint, startOf(blank))
  }

  #toData(): unknown {
    try {
      return this.#document.toJS({ maxAliasCount: LIMITS.specAliases })
    } catch (error) {
      if (error instanceof ReferenceError || error instanceof RangeError) throw tooManyAliases({ file: this.#file })
      throw this.#invalid(messageOf(error), 'After <<, name a map.', 0)
    }
  }

  /** Goes as far along the path as the file does, so that a missing key is reported at the map that lacks it. */
  #offsetOf({ path, at }: SpecPlace): number {
    let node: unknown = this.#document.contents
    let offset = isNode(node) ? startOf(node) : 0
    for (const step of path) {
      if (isAlias(node)) node = node.resolve(this.#document)
      const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined
      node = isSeq(node) && typeof step === 'number' ? node.items[step] : pair?.value
      const mark = pair?.key ?? node
      if (!isNode(mark)) return offset
      offset = startOf(mark)
    }
    if (at === 'key' || !isScalar(node) || node.source === '') return offset
    return at === undefined ? startOf(node) : this.#offsetWithin(node, at)
  }

  /** Walks the value beside its source, which has the same visible characters plus quotes, escapes and indentation. */
  #offsetWithin(scalar: Scalar, position: number): number {
    const [start, end] = scalar.range ?? [0, 0]
    const isBlock = scalar.type === 'BLOCK_FOLDED' || scalar.type === 'BLOCK_LITERAL'
    let next = isBlock ? this.#text.indexOf('\n', start) : start + (scalar.type === 'PLAIN' ? 0 : 1)
    const value = String(scalar.value)
    for (const character of value.slice(0, position + 1).replace(/\s/g, '')) {
      next = this.#text.indexOf(character, next) + 1
      if (next === 0 || next > end) return start
    }
    return position < value.trimEnd().length ? next - 1 : next
  }

  /** Where the spec names a column or an option that the engine refused, such as a key or a read option. */
  #offsetOfName({ code, column, message }: LakemergeError): number | undefined {
    const name =
      code === 'UNKNOWN_COLUMN' ? column : code === 'INVALID_OPTION' ? /"(.+?)"/.exec(message)?.[1] : undefined
    if (name === undefined) return undefined
    const offsets: number[] = []
    visit(this.#document, { Scalar: (_, node) => void (node.value === name && offsets.push(startOf(node))) })
    return offsets[0]
  }

  #placeAt(offset: number): ErrorPlace {
    const { line, col } = this.#lines.linePos(offset)
    return { file: this.#file, line: Math.max(line, 1), character: Math.max(col, 1) }
  }

  /** No excerpt is taken from a spec that may hold credentials, since even a misplaced line could be one. */
  #excerptAt(offset: number): string | undefined {
    if (
      /storage|secret|token|passw|credential|(account|access|private)_?key|connectionstring|:\/\//i.test(
        this.#text.replace(/^#.*$/gm, ''),
      )
    )
      return undefined
    const { line, col } = this.#lines.linePos(offset)
    const text = this.#text.split('\n')[line - 1]
    return text && text.length <= LONGEST_EXCERPT ? `${text}\n${' '.repeat(col - 1)}^` : undefined
  }

  #invalid(reason: string, hint: string, offset: number): LakemergeError {
    const place = { ...this.#placeAt(offset), excerpt: this.#excerptAt(offset) }
    return new LakemergeError('INVALID_SPEC', `The spec is not valid YAML. ${reason}.`, { hint, ...place })
  }
}

function tooManyAliases(place: ErrorPlace): LakemergeError {
  return limitExceeded("The spec's use of aliases", LIMITS.specAliases, place)
}

function isBlank({ value, source }: Scalar): boolean {
  return value === null && !source
}

function startOf(node: Node): number {
  return node.range?.[0] ?? 0
}

/** A number stays as it was written, unless it is a plain integer: `1.10` and `00501` lose nothing. */
function keepExact(scalar: Scalar): void {
  const { value, source } = scalar
  if (typeof value !== 'number' || source === undefined) return
  if (!PLAIN_INTEGER.test(source)) scalar.value = source
  else if (!Number.isSafeInteger(value)) scalar.value = source.length <= 40 ? BigInt(source) : source
}
