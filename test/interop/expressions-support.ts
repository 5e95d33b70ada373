/** Evaluates expressions here and in Spark, row by row, and lists where the two differ. */
import { inspect, isDeepStrictEqual } from 'node:util'
import { LakemergeError } from '../../dsl/errors.js'
import { type Batch, sliceRows } from '../../src/columns/batch.js'
import { batchOf, bound, computed } from '../evaluate/support.js'
import { python } from './peers/client.js'

const FAILS = Symbol('fails')

/** A refusal before any row is read, or else the type and each row's value. */
type Outcome = { refusal: string } | { refusal?: undefined; type: string; values: unknown[] }

// Under TryEval, a row that fails gives a null array, so that one query serves many expressions and every row.
const SPARK_OUTCOMES = `
  session = spark.newSession()
  session.conf.set("spark.sql.session.timeZone", args["timeZone"])
  session.conf.set("spark.sql.codegen.factoryMode", "FALLBACK")
  session.conf.set("spark.sql.alwaysInlineCommonExpr", "true")
  session.conf.set("spark.sql.variable.substitute", "false")
  session.conf.set("spark.sql.legacy.timeParserPolicy", "CORRECTED")
  from pyspark.sql.classic.column import Column
  rows = session.sql(args["rows"])
  TryEval = spark._jvm.org.apache.spark.sql.catalyst.expressions.TryEval
  as_column = spark._jvm.org.apache.spark.sql.classic.ExpressionUtils.column
  result, accepted = [], []
  for text in args["texts"]:
      try:
          analysed = rows.selectExpr(f"array({text})")._jdf.queryExecution().analyzed().projectList().head().child()
          kind = analysed.dataType().elementType().simpleString()
          if "interval" in kind:
              raise TypeError("No table can hold an interval.")
          accepted.append(({"type": kind}, Column(as_column(TryEval(analysed)))))
          result.append(accepted[-1][0])
      except Exception as error:
          result.append({"refusal": str(error)[:200]})
  for start in range(0, len(accepted), 50):
      part = accepted[start : start + 50]
      table = rows.select([column.alias(f"c{i}") for i, (_, column) in enumerate(part)]).toArrow()
      for i, (outcome, _) in enumerate(part):
          outcome["rows"] = table.select([i]).rename_columns(["tried"])
`

type Columns = Parameters<typeof batchOf>[0]

async function sparkOutcomes(texts: readonly string[], columns: Columns, timeZone: string): Promise<Outcome[]> {
  const lists = Object.values(columns).map(([type, ...values]) => values.map((value) => `CAST(${value} AS ${type})`))
  const tuples = lists[0].map((_, row) => `(${lists.map((list) => list[row])})`)
  const rows = `SELECT * FROM VALUES ${tuples} AS t(${Object.keys(columns)})`
  type Answer = { refusal?: string; type: string; rows: { tried: [unknown] | null }[] }
  const answers = await python<Answer[]>(SPARK_OUTCOMES, { texts, rows, timeZone })
  return answers.map(({ refusal, type, rows }) =>
    refusal === undefined
      ? { type, values: rows.map(({ tried }) => (tried === null ? FAILS : tried[0])) }
      : { refusal },
  )
}

function unlessFailing<Result>(compute: () => Result, otherwise: (error: LakemergeError) => Result) {
  try {
    return compute()
  } catch (error) {
    if (error instanceof LakemergeError && error.code !== 'INTERNAL') return otherwise(error)
    throw error
  }
}

/** All rows at once must give what the rows give singly. */
function ourOutcome(text: string, batch: Batch, timeZone: string): Outcome {
  const refusal = unlessFailing(
    () => bound(text, batch, { timeZone }) && undefined,
    ({ message }) => message,
  )
  if (refusal !== undefined) return { refusal }
  const run = (rows: Batch) =>
    unlessFailing<unknown[]>(
      () => computed(text, rows, { timeZone }),
      () => [FAILS],
    )
  const values = Array.from({ length: batch.length }, (_, row) => run(sliceRows(batch, row, row + 1))[0])
  if (!isDeepStrictEqual(run(batch), values.includes(FAILS) ? [FAILS] : values))
    throw new Error(`${text}: the batch differs from its rows`)
  return { type: computed(`typeof(${text})`, batch)[0] as string, values }
}

export interface Difference {
  readonly text: string
  readonly kind: 'refused' | 'accepted' | 'type' | 'value'
  readonly detail: string
}

function differenceOf(text: string, ours: Outcome, theirs: Outcome, columns: Columns): Difference | undefined {
  const alwaysFails = (outcome: Outcome) =>
    outcome.refusal !== undefined || outcome.values.every((value) => value === FAILS)
  if (alwaysFails(ours) && alwaysFails(theirs)) return undefined
  if (ours.refusal !== undefined) return { text, kind: 'refused', detail: ours.refusal }
  if (theirs.refusal !== undefined) return { text, kind: 'accepted', detail: theirs.refusal }
  if (ours.type !== theirs.type) return { text, kind: 'type', detail: `${ours.type}, but Spark gives ${theirs.type}` }
  const row = ours.values.findIndex((value, i) => !isDeepStrictEqual(value, theirs.values[i]))
  if (row < 0) return undefined
  const inputs = Object.entries(columns).filter(([name]) => new RegExp(`\\b${name}\\b`).test(text))
  const where = inputs.map(([name, values]) => `${name} = ${values[row + 1]}`).join(', ')
  return {
    text,
    kind: 'value',
    detail: `${inspect(ours.values[row])}, but Spark gives ${inspect(theirs.values[row])} for ${where}`,
  }
}

export async function compareWithSpark(texts: readonly string[], columns: Columns, timeZone: string) {
  const batch = batchOf(columns, timeZone)
  const theirs = await sparkOutcomes(texts, columns, timeZone)
  const values = theirs.flatMap((outcome) => (outcome.refusal === undefined ? outcome.values : []))
  return {
    differences: texts.flatMap(
      (text, i) => differenceOf(text, ourOutcome(text, batch, timeZone), theirs[i], columns) ?? [],
    ),
    presentValues: values.filter((value) => value !== FAILS && value !== null).length,
    failingValues: values.filter((value) => value === FAILS).length,
  }
}
