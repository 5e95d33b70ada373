/** The names of types in SQL. */
import { LakemergeError } from '../errors.js'
import { suggest } from '../nearest.js'
import { type DataType, decimalType, fieldNameToSql, MAX_PRECISION, type PrimitiveKind, typeToSql } from '../types.js'

const KINDS: ReadonlyMap<string, PrimitiveKind> = new Map([
  ...(
    [
      'boolean',
      'byte',
      'short',
      'integer',
      'long',
      'float',
      'double',
      'string',
      'binary',
      'date',
      'timestamp',
      'timestamp_ntz',
      'variant',
      'void',
    ] as const
  ).map((kind) => [kind, kind] as const),
  ['tinyint', 'byte'],
  ['smallint', 'short'],
  ['int', 'integer'],
  ['bigint', 'long'],
  ['real', 'float'],
  ['timestamp_ltz', 'timestamp'],
])

/** A CHAR or VARCHAR is a STRING, whose declared length Delta keeps in the column's metadata. */
const declaredLengths = new WeakMap<DataType, string>()

function invalidType(message: string, hint: string): LakemergeError {
  return new LakemergeError('SYNTAX_ERROR', message, { hint })
}

/** The type with this name and these numbers in brackets. */
export function namedType(word: string, sizes: readonly number[]): DataType {
  const name = word.toLowerCase()
  if (name === 'decimal' || name === 'dec' || name === 'numeric') {
    const [precision = 10, scale = 0] = sizes
    const isValid = sizes.length <= 2 && sizes.every(Number.isInteger) && precision >= 1 && scale <= precision
    if (isValid && precision <= MAX_PRECISION) return decimalType(precision, scale)
    throw invalidType('This is not a valid DECIMAL.', 'The precision is 1 to 38, and the scale 0 up to the precision.')
  }
  if (name === 'char' || name === 'character' || name === 'varchar') {
    if (sizes.length !== 1 || !Number.isInteger(sizes[0])) {
      throw invalidType(`${word} needs a length.`, 'Write VARCHAR(20), or STRING for text of any length.')
    }
    const type: DataType = { kind: 'string' }
    declaredLengths.set(type, `${name === 'varchar' ? name : 'char'}(${sizes[0]})`)
    return type
  }
  const kind = KINDS.get(name)
  if (kind === undefined) {
    const names = [...KINDS.keys(), 'decimal', 'varchar', 'char'].map((each) => each.toUpperCase())
    const hint = name === 'text' ? 'Did you mean "STRING"?' : suggest(word, names)
    throw invalidType(`There is no type ${JSON.stringify(word)}.`, hint)
  }
  if (sizes.length > 0) throw invalidType(`${word} takes no size.`, 'Remove the brackets.')
  return { kind }
}

/** The type as declared, in Spark's catalogue spelling, if it has a CHAR or VARCHAR anywhere in it. */
export function declaredType(type: DataType): string | undefined {
  let hasLength = false
  const spell = (part: DataType): string => {
    if (part.kind === 'array') return `array<${spell(part.element)}>`
    if (part.kind === 'map') return `map<${spell(part.key)},${spell(part.value)}>`
    if (part.kind === 'struct')
      return `struct<${part.fields.map((each) => `${fieldNameToSql(each.name)}:${spell(each.type)}`)}>`
    hasLength ||= declaredLengths.has(part)
    return declaredLengths.get(part) ?? typeToSql(part).toLowerCase()
  }
  const spelling = spell(type)
  return hasLength ? spelling : undefined
}
