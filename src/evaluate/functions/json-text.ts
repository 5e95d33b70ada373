/** Reading JSON text as Spark's functions do, which allow single quotes and ignore what follows the first value. */
import { formatDouble } from '../../../dsl/expression/number-text.js'

/** A field's name, or an index of an array. */
export type JsonStep = string | number

/** `text` is the value printed as JSON. Members keep their order, and a name may occur twice. */
export interface JsonNode {
  readonly text: string
  readonly string?: string
  /** A number as it was written. */
  readonly numeral?: string
  readonly members?: readonly (readonly [JsonStep, JsonNode])[]
}

const TOKEN = /[ \t\r\n]*("[^"\\]*(?:\\.[^"\\]*)*"|'[^'\\]*(?:\\.[^'\\]*)*'|[[\]{}:,]|[\w.+-]+)/sy
const NUMBER = /^-?(?:0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/
const DEEPEST = 1000

export const NOT_FINITE = /^(?:NaN|[+-]?Infinity|[+-]INF)$/

/** Jackson, which Spark writes with, spells its escapes in capitals. */
export function quoteJson(text: string): string {
  return JSON.stringify(text).replace(/\\(?:u(\w{4})|.)/g, (escaped, code?: string) =>
    code ? `\\u${code.toUpperCase()}` : escaped,
  )
}

/** Undefined if the text is not JSON. from_json takes NaN without quotes, and get_json_object a line break within them. */
export function parseJson(text: string, reader: 'from_json' | 'get_json_object'): JsonNode | undefined {
  try {
    return parse(text, reader === 'from_json')
  } catch (error) {
    if (error instanceof SyntaxError) return undefined
    throw error
  }
}

function parse(text: string, isFromJson: boolean): JsonNode {
  TOKEN.lastIndex = 0
  const fail = (): never => {
    throw new SyntaxError('not JSON')
  }
  const next = (): string => TOKEN.exec(text)?.[1] ?? fail()
  function value(token: string, depth: number): JsonNode {
    if (token[0] === '"' || token[0] === "'") {
      const escaped = token.slice(1, -1).replace(/\\.|[^ -\uffff]|"/gs, (part) => {
        return part === "\\'"
          ? "'"
          : part.length === 2 || (isFromJson && part < ' ')
            ? part
            : JSON.stringify(part).slice(1, -1)
      })
      const string: string = JSON.parse(`"${escaped}"`)
      return { text: quoteJson(string), string }
    }
    if (token === '{' || token === '[') return depth < DEEPEST ? container(token === '{', depth + 1) : fail()
    if (/^(true|false|null)$/.test(token)) return { text: token }
    if (isFromJson && NOT_FINITE.test(token))
      return { text: `"${token.replace('INF', 'Infinity').replace('+', '')}"`, numeral: token }
    const [, fraction, exponent] = NUMBER.exec(token) ?? fail()
    return { text: fraction || exponent ? formatDouble(Number(token)) : String(BigInt(token)), numeral: token }
  }
  function container(isObject: boolean, depth: number): JsonNode {
    const [open, close] = isObject ? '{}' : '[]'
    const members: [JsonStep, JsonNode][] = []
    for (let token = next(); token !== close; token = next()) {
      if (members.length > 0) token = token === ',' ? next() : fail()
      const step = isObject ? (value(token, depth).string ?? fail()) : members.length
      if (isObject) token = next() === ':' ? next() : fail()
      members.push([step, value(token, depth)])
    }
    const parts = members.map(([step, member]) => (isObject ? `${quoteJson(step as string)}:` : '') + member.text)
    return { text: open + parts.join(',') + close, members }
  }
  return value(next(), 0)
}
