/** Text that an expression or a typed source gives for a column of numbers, where no reader of text has seen its spelling. */
import { type DataType, findField, isFloating, isNumeric, STRING, typeToSql } from '../../dsl/types.js'
import { type Batch, columnNamed } from '../columns/batch.js'
import { describeValue } from '../columns/convert/plain.js'
import { valuesOf } from '../columns/values.js'
import type { Run } from '../run/run.js'
import type { SourceUses } from '../sources/source-uses.js'
import { RESPELT_KEY, TRAILING_ZERO } from '../sources/text/profile.js'
import type { OpenSource } from '../table/open-source.js'

const CODE = /^[+0]\d+$/

/** A check for the batches of one pass. It warns of a key such as `007` that becomes the key `7`, and of a code stored so. */
export function keySpellingCheck(run: Run, { fields }: OpenSource, { list }: SourceUses): (batch: Batch) => void {
  const watched = new Map<string, { type: DataType; isKey: boolean; count: number; first: string }>()
  for (const { path, kind, role, type } of list) {
    const given = path.length === 1 ? findField(fields, path[0]) : undefined
    if (given?.type.kind !== 'string' || type === undefined || !isNumeric(type)) continue
    const isKey = role === 'key'
    if (isKey || (kind === 'store' && !watched.has(given.name)))
      watched.set(given.name, { type, isKey, count: 0, first: '' })
  }
  return (batch) => {
    for (const [name, column] of watched) {
      const { type, isKey } = column
      const texts = valuesOf(columnNamed(batch, name)) as (string | null)[]
      const found = texts.filter(
        (text) => text !== null && (isKey ? isRespelt(text.trim(), type) : CODE.test(text.trim())),
      )
      if (found.length === 0) continue
      column.count += found.length
      column.first ||= describeValue(found[0], STRING)
      const sql = typeToSql(type)
      const count = column.count === 1 ? '' : ` There are ${column.count} such values.`
      const outcome = isKey ? 'is the same key as other spellings of its number' : 'loses its leading zeros or its sign'
      const message = `The ${isKey ? 'key' : 'column'} "${name}" has the text ${column.first}, which as ${sql} ${outcome}.${count}`
      const hint = `If it is a number, select CAST(… AS ${sql}). If it is a code, the table needs a STRING column.`
      run.warnings.add({ code: 'AMBIGUOUS_INPUT', message, hint }, `key ${name}`)
    }
  }
}

function isRespelt(text: string, type: DataType): boolean {
  return RESPELT_KEY.test(text) || (isFloating(type) && TRAILING_ZERO.test(text))
}
