/** Text to bytes and back, and the other `decode`, which maps codes to values. */
import { LakemergeError } from '../../../dsl/errors.js'
import { bytesOfHex } from '../../../dsl/expression/literal.js'
import { BINARY, STRING, type Value } from '../../../dsl/types.js'
import type { Environment } from '../../run/run.js'
import { type Bound, literal } from '../bound.js'
import { coerce, constantOf } from '../coerce.js'
import { strictCall, withCommonOperand } from '../kernels.js'
import { compare } from './comparison.js'
import { bindCase } from './conditional.js'
import { type Definition, type Definitions, define, scalar } from './definition.js'
import { fromBase64 } from './hashes.js'
import { invalid } from './nested.js'

/** Each gives undefined for what the character set cannot hold. */
interface Charset {
  encode(text: string): Uint8Array | undefined
  decode(bytes: Uint8Array): string | undefined
}

function strictly(label: string, bytes: Uint8Array, ignoreBOM = true): string | undefined {
  try {
    return new TextDecoder(label, { fatal: true, ignoreBOM }).decode(bytes)
  } catch {
    return undefined
  }
}

function oneByte(beyond: RegExp): Charset {
  const within = (text: string): string | undefined => (beyond.test(text) ? undefined : text)
  return {
    encode: (text) => (within(text) === undefined ? undefined : Buffer.from(text, 'latin1')),
    decode: (bytes) => within(Buffer.from(bytes).toString('latin1')),
  }
}

const bigEndian = (text: string): Uint8Array => Buffer.from(text, 'utf16le').swap16()

function charsetNamed(name: string): Charset {
  switch (name.toUpperCase()) {
    case 'US-ASCII':
      return oneByte(/[\x80-\uffff]/)
    case 'ISO-8859-1':
      return oneByte(/[\u0100-\uffff]/)
    case 'UTF-8':
      return { encode: (text) => Buffer.from(text), decode: (bytes) => strictly('utf-8', bytes) }
    case 'UTF-16LE':
      return { encode: (text) => Buffer.from(text, 'utf16le'), decode: (bytes) => strictly('utf-16le', bytes) }
    case 'UTF-16BE':
      return { encode: bigEndian, decode: (bytes) => strictly('utf-16be', bytes) }
    case 'UTF-16':
      return {
        encode: (text) => bigEndian(text && `\ufeff${text}`),
        decode: (bytes) => strictly(bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf-16le' : 'utf-16be', bytes, false),
      }
    default:
      throw invalid(
        `There is no character set ${JSON.stringify(name)} here.`,
        'Use UTF-8, US-ASCII, ISO-8859-1, UTF-16, UTF-16BE or UTF-16LE.',
      )
  }
}

function unfit(charset: string): never {
  throw invalid(`The value is not valid in the character set ${charset}.`, 'Check the character set.')
}

/** `decode(value, code, result, …, otherwise)` is a CASE in which null equals null. Spark's `otherwise` is a null of text. */
function bindCodes([operand, ...rest]: readonly Bound[], environment: Environment): Bound {
  const parts = rest.length % 2 === 0 ? [...rest, literal(STRING, null)] : rest
  const tested = (value: Bound): Bound[] =>
    parts.map((part, i) => (i % 2 === 0 && i < parts.length - 1 ? compare('<=>', value, part, environment) : part))
  return withCommonOperand(operand, (value) => bindCase(tested(value), false, environment))
}

const BASE64 = /^(?:[A-Za-z\d+/]{4})*(?:[A-Za-z\d+/]{2}(?:==)?|[A-Za-z\d+/]{3}=?)?$/

function toBinary(lenient: boolean): Definition {
  return define([1, 2], ([text, given = literal(STRING, 'hex')], environment, name) => {
    const operand = coerce(text, STRING, environment)
    const format = constantOf<string>(given, STRING, environment)?.toLowerCase()
    if (format === undefined) return literal(BINARY, null)
    const bytesOf = (value: string): Value | undefined => {
      if (format === 'base64') return BASE64.test(value.replace(/\s/g, '')) ? fromBase64(value) : undefined
      return format === 'hex' ? bytesOfHex(value) : /^utf-?8$/.test(format) ? Buffer.from(value) : undefined
    }
    return strictCall(name, BINARY, [operand], (value: string) => {
      const bytes = bytesOf(value)
      if (bytes !== undefined || lenient) return bytes ?? null
      throw new LakemergeError('INVALID_VALUE', `This text is not valid in the format ${JSON.stringify(format)}.`, {
        hint: 'The formats are hex, base64 and utf-8. Use try_to_binary to get NULL instead.',
      })
    })
  })
}

const decodeBytes = scalar(
  [BINARY, STRING],
  STRING,
  (bytes: Uint8Array, name: string) => charsetNamed(name).decode(bytes) ?? unfit(name),
)

export const CHARSETS: Definitions = {
  encode: scalar(
    [STRING, STRING],
    BINARY,
    (text: string, name: string) => charsetNamed(name).encode(text) ?? unfit(name),
  ),
  decode: define([2, Infinity], (args, environment, name) =>
    args.length === 2 ? decodeBytes.bind(args, environment, name) : bindCodes(args, environment),
  ),
  to_binary: toBinary(false),
  try_to_binary: toBinary(true),
}
