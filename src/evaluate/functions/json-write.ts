/** `to_json`. Its text goes into hashes, so it follows Spark's to the character. */
import { LakemergeError } from '../../../dsl/errors.js'
import { type DataType, isTemporal, typeToSql, type Value } from '../../../dsl/types.js'
import { formatValue } from '../../columns/cast/text.js'
import { layoutOf } from '../../columns/column.js'
import type { Environment } from '../../run/run.js'
import { quoteJson } from './json-text.js'
import { invalid } from './nested.js'
import { bigDecimalText, type FormatOptions, timeWriter } from './text-formats.js'

type Writer = (value: Value) => string

function unsupported(what: string): LakemergeError {
  return new LakemergeError('UNSUPPORTED', `to_json cannot write ${what} here.`, { hint: 'Cast it to STRING first.' })
}

/** As Java prints what Spark holds. A date or a timestamp is then its number. */
export function internalText(value: Value, type: DataType): string {
  if (value !== null && type.kind === 'decimal') return bigDecimalText(value as bigint, type.scale)
  return isTemporal(type) ? String(value) : formatValue(value, type, 'UTC')
}

export function jsonWriter(root: DataType, options: FormatOptions, environment: Environment): Writer {
  const { ignoreNullFields = 'true' } = options
  if (!/^(?:true|false)$/i.test(ignoreNullFields))
    throw invalid('ignoreNullFields is neither true nor false.', "Write 'false'.")
  const keepsNulls = ignoreNullFields.toLowerCase() === 'false'
  const writerOf = (type: DataType): Writer => {
    const write = presentWriter(type)
    return (value) => (value === null ? 'null' : write(value))
  }
  function presentWriter(type: DataType): Writer {
    if (isTemporal(type)) {
      const write = timeWriter(type, options, environment)
      return (value) => quoteJson(write(value))
    }
    switch (type.kind) {
      case 'struct': {
        const fields = type.fields.map((each) => ({ label: quoteJson(each.name), write: writerOf(each.type) }))
        const member = (part: Value, i: number): string[] =>
          part !== null || keepsNulls ? [`${fields[i].label}:${fields[i].write(part)}`] : []
        return (parts) => `{${(parts as Value[]).flatMap(member).join(',')}}`
      }
      case 'array': {
        const write = writerOf(type.element)
        return (items) => `[${(items as Value[]).map(write).join(',')}]`
      }
      case 'map': {
        if (type.key.kind !== 'string' && layoutOf(type.key) !== 'fixed')
          throw unsupported(`a key of ${typeToSql(type.key)}`)
        const write = writerOf(type.value)
        return (entries) =>
          `{${(entries as Value[][]).map(([key, item]) => `${quoteJson(internalText(key, type.key))}:${write(item)}`).join(',')}}`
      }
      case 'variant':
        throw unsupported('a VARIANT')
      case 'string':
        return (value) => quoteJson(value as string)
      case 'binary':
        return (value) => `"${Buffer.from(value as Uint8Array).toString('base64')}"`
      default:
        return (value) =>
          typeof value === 'number' && !Number.isFinite(value) ? `"${value}"` : internalText(value, type)
    }
  }
  return writerOf(root)
}
