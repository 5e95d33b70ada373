/** Functions of text. Lengths and positions count code points, from 1. */
import { LakemergeError } from '../../../dsl/errors.js'
import { LIMITS, limitExceeded } from '../../../dsl/limits.js'
import { BINARY, BOOLEAN, type DataType, INTEGER, LONG, STRING, type Value } from '../../../dsl/types.js'
import type { Environment } from '../../run/run.js'
import { type Bound, literal } from '../bound.js'
import { coerce, unify, wrongType } from '../coerce.js'
import { type Compute, listCall, strictCall } from '../kernels.js'
import { type Definition, type Definitions, define, scalar } from './definition.js'

type Sequence = string | Uint8Array | readonly string[]

const SURROGATE = /[\ud800-\udfff]/

/** Something with one element for each character or byte. */
export function unitsOf(value: string | Uint8Array): Sequence {
  return typeof value === 'string' && SURROGATE.test(value) ? [...value] : value
}

function cut(units: Sequence, start: number, end: number): Value {
  const part = units.slice(Math.max(0, start), Math.max(0, end))
  return Array.isArray(part) ? part.join('') : part
}

export function substring(value: string | Uint8Array, position: number, length = Infinity): Value {
  const units = unitsOf(value)
  const start = position > 0 ? position - 1 : position < 0 ? units.length + position : 0
  return cut(units, start, start + length)
}

export function checkTextLength(length: number): void {
  if (length > LIMITS.recordBytes) throw limitExceeded('The length of a computed text', LIMITS.recordBytes)
}

function joinTexts(parts: readonly string[], separator = ''): string {
  checkTextLength(parts.reduce((length, part) => length + part.length + separator.length, 0))
  return parts.join(separator)
}

export function textOrBytes(bound: Bound, environment: Environment): Bound {
  return bound.type.kind === 'binary' ? bound : coerce(bound, STRING, environment)
}

/** A function of text or bytes and then of numbers, which gives text or bytes again. */
function slicing(least: number, most: number, compute: Compute): Definition {
  return define([least, most], ([first, ...numbers], environment, name) => {
    const operand = textOrBytes(first, environment)
    return strictCall(
      name,
      operand.type,
      [operand, ...numbers.map((arg) => coerce(arg, INTEGER, environment))],
      compute,
    )
  })
}

function measuring(compute: (value: string | Uint8Array) => number): Definition {
  return define(1, ([operand], environment, name) =>
    strictCall(name, INTEGER, [textOrBytes(operand, environment)], compute),
  )
}

/** For functions that Spark also has for bytes, where reading them as text would give another answer. */
function textOnly(definition: Definition): Definition {
  return define([definition.least, definition.most], (args, environment, name) => {
    if (args[0].type.kind === 'binary') throw wrongType(args[0], 'STRING')
    return definition.bind(args, environment, name)
  })
}

function trimmed(text: string, characters: string, sides: 'left' | 'right' | 'both'): Value {
  const units = unitsOf(text) as string | string[]
  let start = 0
  let end = units.length
  while (sides !== 'right' && start < end && characters.includes(units[start])) start++
  while (sides !== 'left' && start < end && characters.includes(units[end - 1])) end--
  return cut(units, start, end)
}

/** With two arguments, the characters to remove come first. */
function trimming(sides: 'left' | 'right' | 'both'): Definition {
  const compute = (first: string, second?: string): Value =>
    second === undefined ? trimmed(first, ' ', sides) : trimmed(second, first, sides)
  return scalar([STRING, STRING], STRING, compute, 1)
}

function padding(join: (text: string, fill: string) => string): Definition {
  const compute = (text: string, length: number, pad = ' '): Value => {
    const missing = length - unitsOf(text).length
    if (missing <= 0 || pad === '') return substring(text, 1, length)
    checkTextLength(length)
    return join(text, substring(pad.repeat(Math.ceil(missing / unitsOf(pad).length)), 1, missing) as string)
  }
  return textOnly(scalar([STRING, INTEGER, STRING], STRING, compute, 2))
}

function locate(part: string, text: string, from = 1): number {
  if (from < 1) return 0
  if (part === '') return 1
  const found = text.indexOf(part, (substring(text, 1, from - 1) as string).length)
  return found < 0 ? 0 : unitsOf(text.slice(0, found)).length + 1
}

function substringIndex(text: string, separator: string, count: number): string {
  if (separator === '' || count === 0) return ''
  let at = count > 0 ? -1 : text.length - separator.length + 1
  for (let left = Math.abs(count); left > 0; left--) {
    if (count > 0) at = text.indexOf(separator, at + 1)
    else at = at === 0 ? -1 : text.lastIndexOf(separator, at - 1)
    if (at < 0) return text
  }
  return count > 0 ? text.slice(0, at) : text.slice(at + separator.length)
}

function splitPart(text: string, separator: string, part: number): string {
  if (part !== 0) return (separator === '' ? [text] : text.split(separator)).at(part > 0 ? part - 1 : part) ?? ''
  throw new LakemergeError('INVALID_VALUE', 'There is no part 0.', {
    hint: 'split_part counts from 1, or back from -1.',
  })
}

function translate(text: string, from: string, to: string): string {
  const [before, after] = [[...from], [...to]]
  return Array.from(text, (each) => (before.includes(each) ? (after[before.indexOf(each)] ?? '') : each)).join('')
}

function replace(text: string, from: string, to = ''): string {
  if (from === '') return text
  return joinTexts(text.split(from), to)
}

function repeat(text: string, times: number): string {
  checkTextLength(text.length * times)
  return text.repeat(Math.max(0, times))
}

/** Title case: of a capital that is several letters, as for ß and ǆ, only the first stays one. Georgian has none. */
function capitalised(word: string): string {
  const [first = ''] = word
  const [capital = '', ...more] = /[\u10d0-\u10ff]/.test(first) ? first : first.toUpperCase()
  const title = capital.replace(/[ǄǇǊǱ]/, (digraph) => String.fromCharCode(digraph.charCodeAt(0) + 1))
  return title + more.join('').toLowerCase() + word.toLowerCase().slice(first.toLowerCase().length)
}

function joining(type: DataType, args: readonly Bound[], join: (parts: never) => Value): Bound {
  return listCall('concat', type, args, (parts) => (parts.includes(null) ? null : join(parts as never)))
}

function bindConcat(args: readonly Bound[], environment: Environment): Bound {
  const allAre = (kind: string): boolean => args.length > 0 && args.every(({ type }) => type.kind === kind)
  if (allAre('array')) {
    const arrays = unify(args, environment)
    return joining(arrays[0].type, arrays, (parts: Value[][]) => parts.flat())
  }
  if (allAre('binary')) return joining(BINARY, args, (parts: Uint8Array[]) => Buffer.concat(parts))
  const texts = args.map((arg) => coerce(arg, STRING, environment))
  return joining(STRING, texts, (parts: string[]) => joinTexts(parts))
}

function asTexts(bound: Bound): Bound {
  if (bound.type.kind === 'array' && bound.type.element.kind === 'string') return bound
  throw wrongType(bound, 'ARRAY<STRING>')
}

export const STRINGS: Definitions = {
  'concat ||': define([0, Infinity], bindConcat),
  concat_ws: define([1, Infinity], (args, environment, name) => {
    const parts = args.map((arg, i) =>
      i > 0 && arg.type.kind === 'array' ? asTexts(arg) : coerce(arg, STRING, environment),
    )
    return listCall(name, STRING, parts, ([separator, ...rest]) =>
      separator === null
        ? null
        : joinTexts(
            (rest as (string | null)[]).flat().filter((part) => part !== null),
            separator as string,
          ),
    )
  }),
  array_join: define([2, 3], ([array, ...rest], environment, name) => {
    const join = (items: (string | null)[], separator: string, forNull?: string): string =>
      joinTexts(
        items.flatMap((item) => item ?? forNull ?? []),
        separator,
      )
    return strictCall(name, STRING, [asTexts(array), ...rest.map((arg) => coerce(arg, STRING, environment))], join)
  }),
  'upper ucase': scalar([STRING], STRING, (text: string) => text.toUpperCase()),
  'lower lcase': scalar([STRING], STRING, (text: string) => text.toLowerCase()),
  initcap: scalar([STRING], STRING, (text: string) => text.split(' ').map(capitalised).join(' ')),
  'length len char_length character_length': measuring((value) => unitsOf(value).length),
  octet_length: measuring((value) => Buffer.byteLength(value)),
  bit_length: measuring((value) => 8 * Buffer.byteLength(value)),
  trim: trimming('both'),
  ltrim: trimming('left'),
  rtrim: trimming('right'),
  btrim: scalar([STRING, STRING], STRING, (text: string, characters = ' ') => trimmed(text, characters, 'both'), 1),
  'substring substr': slicing(2, 3, substring),
  left: slicing(2, 2, (value: string | Uint8Array, length: number) => substring(value, 1, length)),
  right: scalar([STRING, INTEGER], STRING, (text: string, length: number) =>
    length <= 0 ? '' : substring(text, -length),
  ),
  lpad: padding((text, fill) => fill + text),
  rpad: padding((text, fill) => text + fill),
  instr: scalar([STRING, STRING], INTEGER, (text: string, part: string) => locate(part, text)),
  'locate position charindex': define([2, 3], ([part, text, from = literal(INTEGER, 1)], environment, name) => {
    const args = [
      coerce(part, STRING, environment),
      coerce(text, STRING, environment),
      coerce(from, INTEGER, environment),
    ]
    return listCall(name, INTEGER, args, ([a, b, start]) => {
      if (start === null) return 0
      return a === null || b === null ? null : locate(a as string, b as string, start as number)
    })
  }),
  contains: textOnly(scalar([STRING, STRING], BOOLEAN, (text: string, part: string) => text.includes(part))),
  startswith: textOnly(scalar([STRING, STRING], BOOLEAN, (text: string, part: string) => text.startsWith(part))),
  endswith: textOnly(scalar([STRING, STRING], BOOLEAN, (text: string, part: string) => text.endsWith(part))),
  replace: scalar([STRING, STRING, STRING], STRING, replace, 2),
  translate: scalar([STRING, STRING, STRING], STRING, translate),
  repeat: scalar([STRING, INTEGER], STRING, repeat),
  space: scalar([INTEGER], STRING, (times: number) => repeat(' ', times)),
  reverse: define(1, ([operand], environment, name) =>
    operand.type.kind === 'array'
      ? strictCall(name, operand.type, [operand], (items: Value[]) => [...items].reverse())
      : strictCall(name, STRING, [coerce(operand, STRING, environment)], (text: string) =>
          [...text].reverse().join(''),
        ),
  ),
  substring_index: scalar([STRING, STRING, INTEGER], STRING, substringIndex),
  split_part: scalar([STRING, STRING, INTEGER], STRING, splitPart),
  ascii: scalar([STRING], INTEGER, (text: string) => text.codePointAt(0) ?? 0),
  'chr char': scalar([LONG], STRING, (code: bigint) => (code < 0n ? '' : String.fromCharCode(Number(code & 255n)))),
}
