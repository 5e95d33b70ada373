/** Every function and operator, by name. */
import { LakemergeError } from '../../../dsl/errors.js'
import { beyondOneRow, isAggregate, isGenerator } from '../../../dsl/expression/beyond-one-row.js'
import { errorAt } from '../../../dsl/expression/span.js'
import { nearestName } from '../../../dsl/nearest.js'
import type { Environment } from '../../run/run.js'
import type { Bound } from '../bound.js'
import { wrongType } from '../coerce.js'
import { ARITHMETIC } from './arithmetic.js'
import { COMPARISONS } from './comparison.js'
import { CONDITIONALS } from './conditional.js'
import { CONVERSIONS } from './conversions.js'
import { DATE_PARTS } from './date-parts.js'
import { DATES } from './dates.js'
import { byName, type Definition } from './definition.js'
import { HASHES } from './hashes.js'
import { loadRareFunctions } from './load-rare.js'
import { LOGIC } from './logic.js'
import { MATHS } from './maths.js'
import { NESTED } from './nested.js'
import { PATTERNS } from './patterns.js'
import { ROW_HASHES } from './row-hashes.js'
import { STRINGS } from './strings.js'

const COMMON: ReadonlyMap<string, Definition> = byName({
  ...LOGIC,
  ...COMPARISONS,
  ...CONDITIONALS,
  ...ARITHMETIC,
  ...NESTED,
  ...MATHS,
  ...STRINGS,
  ...PATTERNS,
  ...HASHES,
  ...ROW_HASHES,
  ...DATE_PARTS,
  ...DATES,
  ...CONVERSIONS,
})

let all: ReadonlyMap<string, Definition> | undefined

export function allFunctions(): ReadonlyMap<string, Definition> {
  all ??= new Map([...COMMON, ...byName(loadRareFunctions())])
  return all
}

function unknownFunction(name: string): LakemergeError {
  if (isAggregate(name)) return beyondOneRow(undefined, 'Aggregates')
  if (/^(?:row_number|rank|dense_rank)$/.test(name))
    return errorAt(
      undefined,
      'INVALID_EXPRESSION',
      `${name} needs a window.`,
      `In a SELECT, write ${name}() OVER (ORDER BY …).`,
    )
  if (isGenerator(name)) {
    const message = `${name} makes several rows, so it can stand only by itself in a SELECT's list, or in a LATERAL VIEW.`
    return errorAt(undefined, 'UNSUPPORTED', message, 'Give it a name there, and compute with that.')
  }
  const nearest = nearestName(name, [...allFunctions().keys()])
  return new LakemergeError('UNKNOWN_FUNCTION', `There is no function ${JSON.stringify(name)}.`, {
    hint: nearest === undefined ? 'The functions are listed in docs/expressions.md.' : `Did you mean "${nearest}"?`,
  })
}

function wrongCount(name: string, { least, most }: Definition, given: number): LakemergeError {
  const range = least === most ? `${least}` : most === Infinity ? `at least ${least}` : `${least} to ${most}`
  const message = `${name} takes ${range} argument${range.endsWith('1') ? '' : 's'}, but is given ${given}.`
  return new LakemergeError('INVALID_EXPRESSION', message, { hint: 'The functions are listed in docs/expressions.md.' })
}

/** The arguments are bound only once the function is known, so that an unknown one is what gets reported. */
export function bindFunction(name: string, bindArguments: () => Bound[], environment: Environment): Bound {
  const definition = COMMON.get(name) ?? allFunctions().get(name)
  if (definition === undefined) throw unknownFunction(name)
  const args = bindArguments()
  if (args.length < definition.least || args.length > definition.most) throw wrongCount(name, definition, args.length)
  const misplaced = args.find((arg, i) => (arg.lambda !== undefined) !== i >= (definition.firstLambda ?? Infinity))
  if (misplaced !== undefined) {
    const message = `${name} takes ${misplaced.lambda ? 'no' : 'a'} lambda function here.`
    throw errorAt(
      misplaced.span,
      'INVALID_EXPRESSION',
      message,
      'A lambda function is written as in transform(list, x -> x + 1).',
    )
  }
  const interval = definition.takesIntervals ? undefined : args.find((arg) => arg.interval !== undefined)
  if (interval !== undefined) throw wrongType(interval, 'a value')
  return definition.bind(args, environment, name)
}
