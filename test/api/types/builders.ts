// Compiled by types.test.ts and never run. Each @ts-expect-error fails the test if its line compiles.
import {
  col,
  DeltaTable,
  expr,
  type JobSpec,
  lit,
  type MergeBuilder,
  planSpec,
  type Result,
  runSpec,
  type Scd2Builder,
  type Scd2Columns,
  Source,
  type SourceInput,
  streamSpec,
  type WriteOptions,
} from 'lakemerge'

interface Customer {
  id: bigint
  city: string
  zip: string
}

const table = DeltaTable.forPath<Customer>('t')
const untyped = DeltaTable.forPath('t')
const merge = table.as('t').merge(Source.from('s.csv').as('s'), expr`${col('t.id')} = s.id`)

export const result: Promise<Result> = merge
  .whenMatchedDelete("s.op = 'D'")
  .whenMatchedUpdate({ condition: 's.ts > t.ts', set: { city: lit('Oslo'), 't.zip': null } })
  .whenMatched()
  .updateAll()
  .whenNotMatched('s.live')
  .insertExpr({ id: 's.id' })
  .whenNotMatchedInsertAll()
  .withSchemaEvolution()
  .execute()
untyped
  .merge([], 'true')
  .whenMatchedUpdate({ set: { anything: 1 } })
  .plan()

// @ts-expect-error a merge needs a clause
merge.execute()
// @ts-expect-error nothing follows a clause without a condition
merge.whenMatchedUpdateAll().whenMatchedDelete()
// @ts-expect-error nor in the other spelling
merge.whenNotMatched().insertAll().whenNotMatched()
// @ts-expect-error a matched row cannot be inserted
merge.whenMatched().insertAll()
// @ts-expect-error there is no source row to copy
merge.whenNotMatchedBySource().updateAll()
// @ts-expect-error a clause needs its action
merge.whenMatched().execute()
// @ts-expect-error no such column
merge.whenMatchedUpdate({ set: { ctiy: 's.city' } })
// @ts-expect-error a builder is not a promise
await merge.whenMatchedUpdateAll()

table.scd2([]).keys('id').track('city', 'zip').except('ts').sequenceBy('ts').options({ userMetadata: 'x' }).execute()
table.scd3([]).track({ city: 'old_city' }).ignoreNullUpdates('zip').keys('id').changedAt('at').plan()
untyped.scd1('s.csv').keys('anything').ignoreNullUpdates(true).createIfMissing({ partitionBy: 'a' }).toSpec()

// @ts-expect-error keys are required
table.scd2([]).track('city').execute()
// @ts-expect-error SCD3 needs track
table.scd3([]).keys('id').execute()
// @ts-expect-error SCD1 tracks nothing
table.scd1([]).track('city')
// @ts-expect-error SCD3 has no intervals
table.scd3([]).validTo('end')
// @ts-expect-error track and trackExcept exclude each other
table.scd2([]).track('city').trackExcept('zip')
// @ts-expect-error no such column
table.scd2([]).keys('di')
// @ts-expect-error no such column
table.scd2([]).sequenceBy('ts')
// @ts-expect-error no such choice
table.scd1([]).missing('drop')
// @ts-expect-error a builder is not a promise
await table.scd1([]).keys('id')

export const cities: { city: string }[] = await table.read({ columns: ['city'] }).toRows()
for await (const row of table.read()) row.id satisfies bigint
// @ts-expect-error the column was not read
export const zip = (await table.read({ columns: ['city'] }).toRows())[0].zip
// @ts-expect-error no such column
table.read({ columns: ['ctiy'] })

runSpec({ target: 't', source: table, scd2: { keys: ['id'], openEnd: new Date() } })
// @ts-expect-error no such key
runSpec({ target: 't', source: 's.csv', scd1: { keys: ['id'], track: ['city'] } })

const ends = { target: 't', source: 's.csv' }
// @ts-expect-error a spec has only one operation
runSpec({ target: 't', source: 's.csv', scd1: { keys: 'id' }, write: {} })
// @ts-expect-error also when it is put together from parts
planSpec({ ...ends, scd1: { keys: 'id' }, scd2: { keys: 'id' } })
// @ts-expect-error for a stream too
streamSpec({ ...ends, scd1: { keys: 'id' }, write: {} })
// @ts-expect-error no such key
runSpec({ ...ends, write: {}, optoins: {} })
// @ts-expect-error no such choice
runSpec({ ...ends, write: { mode: 'upsert' } })

// Where the compiler cannot count the operations, the run does.
interface NamedSpec extends JobSpec {
  readonly version: 1
}
declare const named: NamedSpec
declare const built: JobSpec
declare const isFull: boolean
declare const either: (typeof ends & { write: object }) | (typeof ends & { scd1: { keys: string } })
declare const argument: Parameters<typeof runSpec>[0]
runSpec(named)
runSpec(either)
runSpec(argument)
runSpec(JSON.parse('{}'))
runSpec(isFull ? 'spec.yaml' : built)
runSpec({ ...built, scd2: { keys: 'id', missing: 'delete' } })
runSpec({ ...(built as Omit<JobSpec, 'source'>), source: [] })
runSpec({ ...ends, write: isFull ? { mode: 'overwrite' } : undefined, scd1: isFull ? undefined : { keys: 'id' } })
runSpec({ ...ends, ...(isFull ? { write: {} } : { scd1: { keys: 'id' } }) })
runSpec({ target: 't', source: 's.csv', [isFull ? 'scd1' : 'scd2']: { keys: 'id' } })
declare const kind: 'scd1' | 'scd2'
declare const anyKind: string
runSpec({ ...ends, [kind]: { keys: 'id' } })
planSpec({ ...ends, [anyKind]: { keys: 'id' } })
streamSpec({ ...ends, stream: {}, [kind]: { keys: 'id' } })
export const runAny = <Spec extends JobSpec>(spec: Spec): Promise<Result> => runSpec(spec)
export const runner: (spec: JobSpec) => Promise<Result> = runSpec

merge.whenMatchedDelete({ condition: 's.gone' }).whenMatchedUpdateAll({ condition: 's.new', except: ['zip'] })
merge
  .whenMatched()
  .update(new Map([['city', 's.city']]))
  .whenNotMatched()
  .insertAll({ except: 'zip' })
// @ts-expect-error a delete copies nothing
merge.whenMatchedDelete({ except: ['zip'] })

// A source's rows are checked against the table's.
const ada = { id: 1n, city: 'Oslo', zip: '0150' }
table.write([ada, { id: 2, city: null, zip: 150 }, { id: '3', city: 'Rome' }])
table.write([{ ...ada, note: 'Row may be a part of the columns' }])
table.write([{ id: 1, town: 'Oslo' }], { mergeSchema: true })
table.write(['a.csv', 'b.csv'])
table.write(untyped.read())
table.write(JSON.parse('[]'))
untyped.write([{ anything: 1 }])
table
  .scd2([{ id: 1, op: 'D' }])
  .keys('id')
  .track('city')
  .deleteWhen("op = 'D'")
  .except('op')
  .execute()
table
  .scd1([{ id: 1, town: 'Oslo' }])
  .keys('id')
  .withSchemaEvolution()
  .execute()
// @ts-expect-error a misspelt column
table.write([{ id: 1, ctiy: 'Oslo', zip: '0150' }])
// @ts-expect-error text that is no number
table.write([{ ...ada, id: 'one' }])
const misspelt = table.scd2([{ id: 1, ctiy: 'Oslo', zip: '0150' }]).keys('id')
// @ts-expect-error a misspelt column
misspelt.execute()

// A merge's source is checked as far as a clause copies it.
const ON = 'source.id = target.id'
const slipped = table.merge([{ id: 1, ctiy: 'Oslo', zip: '0150' }], ON)
// @ts-expect-error a misspelt column
slipped.whenMatchedUpdateAll().execute()
// @ts-expect-error whichever clause copies it
slipped.whenNotMatched().insertAll().whenMatchedDelete().plan()
const tooShort = table.merge([{ id: 1, city: 'Oslo', zi: '0150' }], ON)
// @ts-expect-error a letter too few
tooShort.whenNotMatchedInsertAll().execute()
const tooLong = table.merge([{ id: 1, city: 'Oslo', zips: '0150' }], ON)
// @ts-expect-error a letter too many
tooLong.whenMatched().updateAll().execute()
const unfit = table.merge([{ ...ada, id: 'one' }], ON)
// @ts-expect-error text that is no number
unfit.whenMatchedUpdateAll().execute()
slipped.whenMatchedUpdate({ set: { city: 'source.ctiy' } }).execute()
slipped.whenMatchedUpdateAll({ except: ['ctiy', 'city'] }).execute()
slipped.whenMatchedUpdateAll().withSchemaEvolution().execute()
// The table may fill in the column that the source lacks.
table
  .merge([{ city: 'Oslo', ZIP: '0150', op: 'I' }], 'false')
  .whenNotMatchedInsertAll()
  .execute()
export const upsert: MergeBuilder<Customer, 'whenNotMatchedBySource', true> = table
  .merge([{ ...ada, op: 'U' }], ON)
  .latest({ keys: 'id', sequenceBy: ['at', 'n'] })
  .whenMatchedUpdateAll()
  .whenNotMatchedInsertAll()

table.write(Source.from('s.csv', { lookup: [{ table: untyped, on: ['id'], validAt: 'at', select: { zip: 'code' } }] }))
table
  .merge({ query: 'FROM a JOIN b USING (id)', from: { a: 'a.csv', b: untyped } }, ON)
  .whenMatchedUpdateAll()
  .execute()
// @ts-expect-error no such choice
Source.from('s.csv', { lookup: [{ table: 'd', on: ['id'], select: ['zip'], otherwise: 'skip' }] })

// Generic code compiles as before.
export const annotated: Scd2Builder<Customer> = table.scd2([ada])
export async function loadAny<Row extends { id: number }>(
  into: DeltaTable<Row>,
  rows: Row[],
  source: SourceInput,
  options: WriteOptions,
) {
  await into.write(rows, options)
  await into.write(source, options)
  await into.write('s.csv')
  await untyped.write(rows)
  await into.merge(rows, ON).whenMatchedUpdateAll().execute()
  await untyped.merge(rows, ON).whenNotMatchedInsertAll().execute()
  await into.scd2(rows).keys('id').except('op').execute()
  await into.scd1(source).keys('id').execute()
  await untyped.scd2(rows).keys('id').execute()
}

export const versions: { city: string; is_current: boolean; previous_zip: string | null }[] = await table
  .read({ columns: ['city', 'is_current', 'previous_zip'] })
  .toRows()
export const [{ valid_to: end }] = await DeltaTable.forPath<Customer & Scd2Columns>('t').read().toRows()
end satisfies string | null
