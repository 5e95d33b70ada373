/** The pieces of which each format's options are made. As in Spark, any value may be given as text. */
import * as z from 'zod'
import { LakemergeError } from '../../dsl/errors.js'
import { suggest } from '../../dsl/nearest.js'
import { isTimeZone } from '../columns/time/time.js'

const fromText = <Schema extends z.ZodType>(convert: (text: string) => unknown, schema: Schema) =>
  z.preprocess((value) => (typeof value === 'string' ? convert(value) : value), schema)

export const flag = fromText(
  (value) => (/^(true|false)$/i.test(value) ? value.toLowerCase() === 'true' : value),
  z.boolean('must be true or false'),
)

export const number = fromText((value) => (value.trim() === '' ? value : Number(value)), z.number('must be a number'))

export function integer(least: number) {
  return number.refine((value) => Number.isInteger(value) && value >= least, `must be a whole number from ${least}`)
}

/** YAML turns `nullValue: -1` into a number. */
export const text = z.preprocess(
  (value) => (typeof value === 'number' || typeof value === 'bigint' ? String(value) : value),
  z.string('must be text, so put it in quotes'),
)

/** One text, or a list of them. */
export const texts = z.preprocess((value) => (Array.isArray(value) ? value : [value]), z.array(text))

export const name = text.refine((value) => value !== '', 'must not be empty')

const ESCAPES: Readonly<Record<string, string>> = { t: '\t', r: '\r', n: '\n', b: '\b', f: '\f', 0: '\0', '\\': '\\' }

/** Text in which `\t`, `\n` and `\u0001` stand for the characters. */
export const escapedText = text.transform((value) =>
  value.replace(/\\(u[0-9a-fA-F]{4}|[trnbf0\\])/g, (_, code: string) =>
    code.length === 1 ? ESCAPES[code] : String.fromCharCode(Number.parseInt(code.slice(1), 16)),
  ),
)

export const separator = escapedText.refine((value) => value !== '', 'must not be empty')

/** One of these upper-case words, in any case. */
export function choice<const Words extends readonly [string, ...string[]]>(...words: Words) {
  return fromText((value) => value.toUpperCase(), z.enum(words, `must be one of ${words.join(', ')}`))
}

/** An option that is known but not honoured. */
export function refused(reason: string) {
  return z.never(`is refused: ${reason}`).optional()
}

const timeZone = name.refine(isTimeZone, 'must be a zone such as Europe/Oslo or +01:00')

function isLocale(tag: string): boolean {
  try {
    return Intl.NumberFormat.supportedLocalesOf(tag).length > 0
  } catch {
    return false
  }
}

const locale = name
  .transform((tag) => (/^us$/i.test(tag) ? 'en-US' : tag.replaceAll('_', '-')))
  .refine(isLocale, 'must be a language tag such as en-US or de-DE')

export const rebaseMode = choice('EXCEPTION', 'LEGACY', 'CORRECTED')

export const rescueOptions = { rescuedDataColumn: name.optional(), readerCaseSensitive: flag.default(true) }

/** Of every format whose files carry their types. */
export const typedOptions = { mergeSchema: flag.default(false), ...rescueOptions }

/** How text becomes numbers, dates and timestamps. */
export const valueOptions = {
  dateFormat: name.optional(),
  timestampFormat: name.optional(),
  timestampNTZFormat: name.optional(),
  timeZone: timeZone.optional(),
  locale: locale.optional(),
  twoDigitCenturyStart: integer(1000).optional(),
}

/** What becomes of a record that cannot be read. */
export const faultOptions = {
  mode: choice('FAILFAST', 'PERMISSIVE', 'DROPMALFORMED').optional(),
  columnNameOfCorruptRecord: name.optional(),
  badRecordsPath: name.optional(),
  ...rescueOptions,
}

/** Of every format that is made of loosely typed records. */
export const recordOptions = {
  encoding: name.optional(),
  singleVariantColumn: name.optional(),
  ...valueOptions,
  ...faultOptions,
}

export type OptionsOf<Shape extends z.ZodRawShape> = z.output<z.ZodObject<Shape>>

/** Other names for options. */
export const ALIASES: Readonly<Record<string, string>> = {
  charset: 'encoding',
  'cloudFiles.partitionColumns': 'partitionColumns',
  'cloudFiles.schemaHints': 'schemaHints',
  delimiter: 'sep',
  fileNamePattern: 'pathGlobFilter',
  parserCaseSensitive: 'readerCaseSensitive',
}

export function invalidOption(option: string, problem: string, hint?: string): LakemergeError {
  return new LakemergeError('INVALID_OPTION', `The read option "${option}" ${problem}.`, {
    hint: hint ?? 'The read options are listed in docs/sources.md.',
  })
}

/** Those of the given options that belong to the shape. */
export function optionsAmong(shape: z.ZodRawShape, given: Readonly<Record<string, unknown>>): Record<string, unknown> {
  const spellings = spellingsOf(shape).map((each) => each.toLowerCase())
  return Object.fromEntries(Object.entries(given).filter(([key]) => spellings.includes(key.toLowerCase())))
}

function spellingsOf(shape: z.ZodRawShape): string[] {
  return [...Object.keys(shape), ...Object.keys(ALIASES).filter((alias) => ALIASES[alias] in shape)]
}

/** Checks options as the user wrote them, with names in any case. `subject` names the input, as in "csv files". */
export function parseOptions<Schema extends z.ZodObject>(
  schema: Schema,
  given: Readonly<Record<string, unknown>>,
  subject: string,
): z.output<Schema> {
  const spellings = spellingsOf(schema.shape)
  const known: Record<string, unknown> = {}
  for (const [key, value] of Object.entries(given)) {
    if (value === undefined) continue
    const spelling = spellings.find((each) => each.toLowerCase() === key.toLowerCase())
    if (spelling === undefined) throw invalidOption(key, `is not known for ${subject}`, suggest(key, spellings))
    const option = ALIASES[spelling] ?? spelling
    if (option in known) throw invalidOption(option, `is given twice, once as "${key}"`, 'Keep one of the two.')
    known[option] = value
  }
  const parsed = schema.safeParse(known, { jitless: true })
  if (parsed.success) return parsed.data
  const [{ path, message }] = parsed.error.issues
  const option = String(path[0])
  throw invalidOption(option, option in known ? message : `is required for ${subject}`)
}
