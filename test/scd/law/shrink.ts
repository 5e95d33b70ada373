/** Cuts a failing trial down to what it needs to fail. Keys hardly touch each other, so most go in a few halvings. */
import type { Row } from '../conformance/notation.js'
import type { Trial, TrialStep } from './trials.js'

const failureOf = (run: (trial: Trial) => Promise<unknown>, trial: Trial) =>
  run(trial).then(
    () => undefined,
    (error: Error) => error,
  )
const sortOf = (error: Error & { code?: string }) =>
  error.name === 'AssertionError' ? error.message.split('\n')[0] : error.code

const isUndated = ({ head, options, rows }: TrialStep) => head && options.effectiveAt === undefined && rows.length === 0

/** Gives what `run` gives, or throws the failure of the smallest trial that fails in the same way. */
export async function runShrinking(trial: Trial, run: (trial: Trial) => Promise<unknown>) {
  let failure: Error
  try {
    return await run(trial)
  } catch (error) {
    failure = error
  }
  for (let isSmaller = true; isSmaller; ) {
    isSmaller = false
    for (const candidate of smaller(trial)) {
      if (candidate.steps.some(isUndated)) continue
      const error = await failureOf(run, candidate)
      if (error === undefined || sortOf(error) !== sortOf(failure)) continue
      ;[trial, failure, isSmaller] = [candidate, error, true]
      break
    }
  }
  throw new Error(`${described(trial)}\n${failure.message}`, { cause: failure })
}

/** Options whose loss leaves the rows a valid input. */
const DISPENSABLE = [
  'openEnd',
  'firstFlag',
  'flagValues',
  'currentFlag',
  'surrogateKey',
  'validFrom',
  'untracked',
  'changedAt',
  'intervals',
  'firstFrom',
  'versionNumber',
  'hashKey',
  'onClose',
  'deletedFlag',
]

function* smaller(trial: Trial): Generator<Trial> {
  const { steps } = trial
  const each = (change: (step: TrialStep) => object) => ({
    ...trial,
    steps: steps.map((step) => ({ ...step, ...change(step) })),
  })
  const ids = [...new Set(steps.flatMap(({ rows }) => rows.map(({ id }) => id)))]
  const half = Math.ceil(ids.length / 2)
  for (const gone of ids.length > 1 ? [ids.slice(half), ids.slice(0, half), ...ids.map((id) => [id])] : []) {
    yield each(({ rows }) => ({ rows: rows.filter(({ id }) => !gone.includes(id)) }))
  }
  for (let i = steps.length - 1; i >= 0 && steps.length > 1; i--) {
    yield {
      ...trial,
      steps: steps.map((step, j) => (j === i - 1 ? { ...step, heldAt: undefined } : step)).toSpliced(i, 1),
    }
  }
  if (steps.some(({ heldAt }) => heldAt !== undefined)) yield each(() => ({ heldAt: undefined }))
  if (trial.asIfLarge) yield { ...trial, asIfLarge: false }
  if (Object.keys(steps[0].target ?? {}).length > 0) yield each(() => ({ target: {} }))
  for (const name of DISPENSABLE.filter((name) => steps[0].options[name] !== undefined)) {
    yield each(({ options }) => ({ options: { ...options, [name]: undefined } }))
  }
  for (const [i, step] of steps.entries()) {
    for (const row of step.rows.keys())
      yield { ...trial, steps: steps.with(i, { ...step, rows: step.rows.toSpliced(row, 1) }) }
  }
}

/** Rows are `KEY:A/B/NOTE@SEQ.TIE`, with `?` for a field that is omitted. */
function described({ seed, steps, asIfLarge }: Trial) {
  const { kind, target, options } = steps[0]
  const { effectiveAt, missing, allowEmpty, scope, deleteWhen, ...shared } = options
  const rowText = (row: Row) => {
    const values =
      row.op === 'D' ? '-' : ['a', 'b', 'note'].map((name) => (name in row ? String(row[name]) : '?')).join('/')
    return `${row.id}:${values}${options.sequenceBy ? `@${row.seq}.${row.tie}` : ''}`
  }
  const lines = steps.map((step) => {
    const lacks = ['a', 'b', 'note'].filter((name) => !(name in step.columns))
    const remarks = [
      step.byRelease && 'by the release',
      step.heldAt !== undefined && `held at call ${step.heldAt} while the next runs`,
      step.head && step.options.effectiveAt === undefined && 'no effectiveAt',
      lacks.length > 0 && `lacks ${lacks}`,
    ].filter(Boolean)
    return `  ${step.head ?? 'events'}: ${step.rows.map(rowText).join(' ')}${remarks.map((each) => ` (${each})`).join('')}`
  })
  return [
    `Seed ${seed}: ${kind} ${JSON.stringify({ ...shared, ...target })}${asIfLarge ? ', as if large' : ''}`,
    ...lines,
  ].join('\n')
}
