/**
 * How the options of a spec are declared. Each section has one file in this folder, with its public type and, below
 * that, a table of its options. The compiler holds the two together, and the rest is derived from the table: the checks
 * and the JSON Schema (../schema.ts), the parsed form with its defaults (parse.ts), the builders' steps, and the tables
 * of docs/specs.md. To add an option, add it to the type and to the table, and use it.
 *
 * The tables are plain data, so that a builder can read them without loading zod.
 */
import type { InputOf, ParsedAs, ValueTypeName } from './value-types.js'

interface Described {
  /** What it means, in Markdown, for docs/specs.md and for editors. */
  readonly about: string
  readonly required?: true
  /** The value when none is given, as a user would write it. */
  readonly default?: unknown
  /** For the docs: what holds when none is given, where no value says it. */
  readonly otherwise?: string
  /** Null is a value of its own. */
  readonly nullable?: true
}

export type OptionDeclaration = Described &
  (
    | { readonly type: ValueTypeName }
    /** One of some words, each with what it does. */
    | { readonly type: 'choice'; readonly choices: Readonly<Record<string, string>> }
    /** A list of maps that have these keys. */
    | { readonly type: 'list'; readonly of: OptionTable }
    /** One map that has these keys. */
    | { readonly type: 'map'; readonly of: OptionTable }
    /** Sources by name. Each is a map that has these keys, or else just its `path`. */
    | { readonly type: 'sources'; readonly of: OptionTable }
  )

export type OptionTable = Readonly<Record<string, OptionDeclaration>>

/** The table for a public type: it has just that type's keys, and accepts every value that the type allows. */
export type OptionTableOf<Input> = {
  readonly [Key in keyof Required<Input>]: Described &
    Accepting<NonNullable<Input[Key]>> &
    (undefined extends Input[Key] ? { readonly required?: never } : { readonly required: true }) &
    (null extends Input[Key] ? { readonly nullable: true } : { readonly nullable?: never }) & {
      readonly default?: Input[Key]
    }
}

type Accepting<Value> =
  | { readonly type: { [Name in ValueTypeName]: [Value] extends [InputOf<Name>] ? Name : never }[ValueTypeName] }
  | ([Value] extends [string] ? { readonly type: 'choice'; readonly choices: Record<Value, string> } : never)
  | ([Value] extends [readonly (infer Item)[]]
      ? { readonly type: 'list'; readonly of: OptionTableOf<Item> }
      : string extends keyof Value
        ? { readonly type: 'sources'; readonly of: OptionTable }
        : [Value] extends [object]
          ? { readonly type: 'map'; readonly of: OptionTableOf<Value> }
          : never)

type ParsedValue<Option> =
  | (Option extends { readonly choices: infer Choices }
      ? keyof Choices
      : Option extends { readonly type: infer Kind; readonly of: infer Table }
        ? Kind extends 'list'
          ? readonly ParsedOptions<Table>[]
          : Kind extends 'map'
            ? ParsedOptions<Table>
            : Readonly<Record<string, ParsedOptions<Table>>>
        : Option extends { readonly type: infer Name extends ValueTypeName }
          ? ParsedAs<Name>
          : never)
  | (Option extends { readonly nullable: true } ? null : never)

type AlwaysSet = { readonly required: true } | { readonly default: unknown }

/** A section as the engine sees it. An option is absent only if it was not given and has no default. */
export type ParsedOptions<Table> = {
  readonly [Key in keyof Table as Table[Key] extends AlwaysSet ? Key : never]: ParsedValue<Table[Key]>
} & {
  readonly [Key in keyof Table as Table[Key] extends AlwaysSet ? never : Key]?: ParsedValue<Table[Key]>
}

export function keysOf<Table extends OptionTable>(table: Table): (keyof Table & string)[] {
  return Object.keys(table)
}

/** What an option means, with its choices. */
export function meaningOf(option: OptionDeclaration): string {
  if (option.type !== 'choice') return option.about
  const choices = Object.entries(option.choices).map(([word, effect]) => `\`${word}\` ${effect}`.trim())
  return `${option.about}: ${choices.join(', ')}`
}

/** What holds when the option is not given. */
export function defaultTextOf(option: OptionDeclaration): string | undefined {
  if (option.otherwise !== undefined || option.default === undefined) return option.otherwise
  return typeof option.default === 'object' ? 'none' : `\`${option.default}\``
}
