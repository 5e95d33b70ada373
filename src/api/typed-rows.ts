/**
 * What the compiler checks for a table that has a `Row` type. A source may differ from the table in sound ways: it may
 * have text for a number, lack columns, or have more. So only what is surely a mistake fails to compile.
 */

/** The columns that `scd2` adds, under their default names. `Moment` is the type of the sequence, as it is read. */
export interface Scd2Columns<Moment = string> {
  valid_from: Moment
  valid_to: Moment | null
  is_current: boolean
}

/** The columns that the SCD kinds add to a table of `Row`s, under their default names. */
export type ScdColumns<Row> = Omit<
  Scd2Columns<string | number | bigint> & { [Name in keyof Row & string as `previous_${Name}`]: Row[Name] | null },
  keyof Row
>

type ItemOf<Source> = Source extends Iterable<infer Item> | AsyncIterable<infer Item> ? Item : never

/** The plain objects among a source's items. Paths, Arrow's rows and batches, and objects of any keys are left out. */
type Objects<Item> = Item extends string | URL | Iterable<unknown> ? never : string extends keyof Item ? never : Item

type IsNeverNumber<Value> = Value extends string
  ? string extends Value
    ? false
    : Value extends `${number}` | '' | 'NaN' | `${'-' | ''}Infinity`
      ? false
      : true
  : Value extends Date | readonly unknown[]
    ? true
    : false

type Misfits<Row, Item> = {
  [Name in keyof Item & keyof Row & string]: [NonNullable<Row[Name]>] extends [number | bigint]
    ? true extends IsNeverNumber<0 extends 1 & Item[Name] ? never : Item[Name]>
      ? `${Name} is no number`
      : never
    : never
}[keyof Item & keyof Row & string]

type KeysOfAny<Item> = Item extends unknown ? keyof Item & string : never

/** A column that the table lacks counts as misspelt only if the source also lacks one that the table has. */
type Misspelt<Row, Item> = [Exclude<keyof Row, KeysOfAny<Item> | keyof Scd2Columns | `previous_${string}`>] extends [
  never,
]
  ? never
  : `${Exclude<KeysOfAny<Item>, keyof Row>} is no column`

export type SourceMistake = `${string} is no ${'column' | 'number'}`

/** What is wrong with a source's rows, each as a phrase that shows in the compiler's message. */
export type MistakesOf<Row, Source, Item = Objects<ItemOf<Source>>> = string extends keyof Row
  ? never
  : (Misspelt<Row, Item> | (Item extends unknown ? Misfits<Row, Item> : never)) & SourceMistake

type Rest<Text> = Text extends `${infer _First}${infer Others}` ? Others : never
type Swapped<Text> = Text extends `${infer First}${infer Second}${infer Others}` ? `${Second}${First}${Others}` : never

/** Whether one letter that is added, left out, changed or swapped with the next makes one name of the other. */
type IsSlip<A, B> = A extends `${infer First}${infer Others}`
  ? B extends `${First}${infer OthersOfB}`
    ? IsSlip<Others, OthersOfB>
    : [Extract<Others | Swapped<A>, B> | Extract<A | Others, Rest<B>>] extends [never]
      ? false
      : true
  : '' extends Rest<B>
    ? true
    : false

/** Those of the names that are a slip for one of the others. */
type Slips<Names extends string, Others> = Names extends unknown
  ? true extends IsSlip<Lowercase<Names>, Others>
    ? Names
    : never
  : never

type NotIn<Names extends string, Others extends string> = Names extends unknown
  ? Lowercase<Names> extends Lowercase<Others>
    ? never
    : Names
  : never

/**
 * As `MistakesOf`, for the clauses of a merge that copy all columns. Its source may have more columns than the table,
 * and at the same time lack those that the table fills in. So a name counts as misspelt only if it is nearly a lacking one.
 */
export type MergeMistakesOf<Row, Source, Item = Objects<ItemOf<Source>>> = string extends keyof Row
  ? never
  : (
      | `${Slips<NotIn<KeysOfAny<Item>, keyof Row & string>, Lowercase<NotIn<keyof Row & string, KeysOfAny<Item>>>>} is no column`
      | (Item extends unknown ? Misfits<Row, Item> : never)
    ) &
      SourceMistake

/** Fits a source only if it has mistakes. The overload that takes it gives a builder or a call that cannot be run. */
export type Mistaken<Row, Source, Mistakes = MistakesOf<Row, Source>> = Source &
  ([Mistakes] extends [never] ? never : unknown)

/** Fits a source only if it has no mistakes. */
export type CheckedRows<Row, Source> = [Objects<ItemOf<Source>>] extends [never]
  ? Source
  : [MistakesOf<Row, Source>] extends [never]
    ? Source
    : { readonly 'In the source': MistakesOf<Row, Source> }

/** What needs no check, which matters in generic code, where `CheckedRows` cannot be worked out. */
export type UncheckedRows<Row> =
  Iterable<Row> | AsyncIterable<Row> | (string extends keyof Row ? string | object : never)

export type SchemaChange =
  { readonly mergeSchema: boolean | undefined } | { readonly overwriteSchema: boolean | undefined }
