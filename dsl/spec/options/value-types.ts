/** The types that an option may have. Each says which spellings it accepts, and turns them into one parsed form. */
import * as z from 'zod'
import { isDatabaseUrl } from '../../database-url.js'
import type { Expr } from '../../expression/syntax.js'
import type { Field } from '../../types.js'
import { Expression } from '../expression.js'
import { parseSelect } from '../parse-select.js'
import { resolvePathOptions } from '../path-options.js'
import { isPlainObject, type SpecPath } from '../place.js'
import type { Assignment } from '../spec.js'
import {
  assignmentsAt,
  bytesAt,
  durationAt,
  expressionAt,
  isOn,
  namesAt,
  propertyTexts,
  schemaAt,
  timeZoneAt,
  toMoment,
} from '../values.js'

/** Makes a path of the spec absolute. */
export type ResolvePath = (path: string) => string

interface ValueType<Schema extends z.ZodType, Parsed> {
  readonly schema: Schema
  parse(input: z.input<Schema>, path: SpecPath, resolve: ResolvePath): Parsed
}

function valueType<Schema extends z.ZodType, Parsed>(
  schema: Schema,
  parse: ValueType<Schema, Parsed>['parse'],
): ValueType<Schema, Parsed> {
  return { schema, parse }
}

/** What a program may pass but YAML cannot hold. The JSON Schema leaves these out. */
const inCode = <T>(test: (value: unknown) => boolean) => z.custom<T>(test).meta({ not: {} })
const bigint = inCode<bigint>((value) => typeof value === 'bigint')
const date = inCode<Date>((value) => value instanceof Date && !Number.isNaN(value.getTime()))
const parsed = inCode<Expression>((value) => value instanceof Expression)
const anyNumber = inCode<number>((value) => typeof value === 'number')

export const must = (what: string): { error: string } => ({ error: `must be ${what}` })

export const word = z.string(must('text')).min(1, { error: 'must not be empty' })
const text = z.union([z.string(), z.number(), bigint], must('text'))
const name = z.union([word, z.int()], must('a column name'))
const nameList = z.array(name).min(1)
// Spark's options are text, and so is whatever a variable fills in.
export const flag = z.union([z.boolean(), z.enum(['true', 'false'])], must('true or false'))
export const count = z.union(
  [z.int().min(0), bigint.refine((value) => value >= 0n), z.string().regex(/^\d+$/)],
  must('a whole number, 0 or more'),
)
export const moment = z.union([word, z.number(), bigint, date], must('a date, a timestamp or a number'))
export const condition = z.union([word, z.boolean(), parsed], must('a condition in Spark SQL'))
const value = z.union(
  [word, z.boolean(), z.null(), z.number(), anyNumber, bigint, date, parsed],
  must('an expression in Spark SQL'),
)
export const assignments = z.record(z.string(), value, must('a map of column to expression'))
export const properties = z.record(z.string(), z.union([text, z.boolean()], must('text, a number, true or false')))

export const VALUE_TYPES = {
  /** Text that is not empty. */
  word: valueType(word, String),
  /** Any text. A number counts as its digits. */
  text: valueType(text, String),
  flag: valueType(flag, (input) => isOn(input)),
  /** A key whose only value is `true`. */
  onlyTrue: valueType(z.literal(true, must('true')), (input) => input),
  count: valueType(count, Number),
  long: valueType(count, BigInt),
  countOrShare: valueType(
    z.union(
      [count, z.string().regex(/^(100(\.0+)?|\d\d?(\.\d+)?) ?%$/)],
      must('a whole number, or a share up to 100%'),
    ),
    (input) => ({ amount: Number.parseFloat(String(input)), isPercent: String(input).endsWith('%') }),
  ),
  moment: valueType(moment, toMoment),
  /** Parsed as milliseconds; infinite for `forever`. */
  duration: valueType(text, durationAt),
  /** Parsed as bytes. */
  size: valueType(text, bytesAt),
  timeZone: valueType(word, timeZoneAt),
  /** True, or a datetime pattern. False is parsed as absent. */
  flagOrPattern: valueType(z.union([z.boolean(), word], must('true, or a datetime pattern')), (input) =>
    input === false || input === 'false' ? undefined : isOn(input) || String(input),
  ),

  path: valueType(word, (input, _, resolve) => resolve(input)),
  paths: valueType(
    z.union([word, z.array(word).min(1)], must('a path or a list of paths')),
    // A dash stands for standard input.
    (input, _, resolve): readonly string[] =>
      [input].flat().map((each) => (each === '-' || isDatabaseUrl(each) ? each : resolve(each))),
  ),

  /** One column or more. */
  columns: valueType(z.union([name, nameList], must('a column name or a list of them')), namesAt),
  /** As `columns`, but the list may be empty. */
  anyColumns: valueType(z.union([name, z.array(name)], must('a column name or a list of them')), namesAt),
  /** All columns, none, or those listed. */
  flagOrColumns: valueType(z.union([flag, z.array(name)], must('true, false or a list of columns')), (input, path) =>
    Array.isArray(input) ? namesAt(input, path) : isOn(input),
  ),
  /** SCD3's tracked columns, each with the column for its previous value. */
  companions: valueType(
    z.union([name, nameList, z.record(z.string(), word)], must('a list of columns, or a map of column to companion')),
    (input, path): readonly { readonly column: string; readonly companion: string }[] =>
      isPlainObject(input)
        ? Object.entries(input).map(([column, companion]) => ({ column, companion: String(companion) }))
        : namesAt(input, path).map((column) => ({ column, companion: `previous_${column}` })),
  ),
  /** Columns as DDL text. */
  schema: valueType(word, (input, path): readonly Field[] => schemaAt(input, path)),
  properties: valueType(properties, propertyTexts),

  condition: valueType(condition, (input, path): Expr => expressionAt(input, path)),
  assignments: valueType(assignments, (input, path): readonly Assignment[] => assignmentsAt(input, path)),
  /** SQL that is left to DuckDB. */
  query: valueType(word, String),
  allOrAssignments: valueType(
    z.union([z.literal('all'), assignments], must('"all" or a map of column to expression')),
    (input, path): readonly Assignment[] | 'all' => (input === 'all' ? input : assignmentsAt(input, path)),
  ),
  selection: valueType(
    z.union(
      [assignments, z.array(z.union([name, assignments], must('a name or a map'))).min(1)],
      must('a map or a list'),
    ),
    parseSelect,
  ),

  /** Left as the user wrote them, but for paths. The format's reader checks them. */
  readOptions: valueType(
    z.record(z.string(), z.unknown()),
    (input, _, resolve): Readonly<Record<string, unknown>> => resolvePathOptions(input, resolve),
  ),
  /** Rows in memory, which only a program can pass. */
  rows: valueType(
    inCode<object>((data) => typeof data === 'object' && data !== null),
    (input) => input,
  ),
}

export type ValueTypeName = keyof typeof VALUE_TYPES

type WithReadonlyLists<Input> = Input extends readonly (infer Item)[] ? readonly Item[] : Input

/** What users may write. */
export type InputOf<Name extends ValueTypeName> = WithReadonlyLists<z.input<(typeof VALUE_TYPES)[Name]['schema']>>

export type ParsedAs<Name extends ValueTypeName> = ReturnType<(typeof VALUE_TYPES)[Name]['parse']>
