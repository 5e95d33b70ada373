/** What the registry holds for each function and operator. */
import type { DataType } from '../../../dsl/types.js'
import type { Environment } from '../../run/run.js'
import type { Bound } from '../bound.js'
import { coerce } from '../coerce.js'
import { type Compute, strictCall } from '../kernels.js'

type Binder = (args: readonly Bound[], environment: Environment, name: string) => Bound

export interface Definition {
  readonly least: number
  readonly most: number
  readonly bind: Binder
  readonly takesIntervals?: boolean
  /** The position from which its arguments are lambda functions. */
  readonly firstLambda?: number
}

/** By name. Names of one function are separated by spaces. */
export type Definitions = Readonly<Record<string, Definition>>

export function define(arity: number | readonly [least: number, most: number], bind: Binder): Definition {
  const [least, most] = typeof arity === 'number' ? [arity, arity] : arity
  return { least, most, bind }
}

export function takingIntervals(definition: Definition): Definition {
  return { ...definition, takesIntervals: true }
}

/** A function with fixed types that is null if an argument is. Parameters after the first `least` may be left out. */
export function scalar(
  parameters: readonly DataType[],
  result: DataType,
  compute: Compute,
  least = parameters.length,
): Definition {
  return define([least, parameters.length], (args, environment, name) => {
    const converted = args.map((arg, i) => coerce(arg, parameters[i], environment))
    return strictCall(name, result, converted, compute)
  })
}

/** As `scalar`, for a function that needs the run's time zone. */
export function zoned(
  parameters: readonly DataType[],
  result: DataType,
  computeIn: (zone: string) => Compute,
  least = parameters.length,
): Definition {
  return define([least, parameters.length], (args, environment, name) =>
    scalar(parameters, result, computeIn(environment.timeZone)).bind(args, environment, name),
  )
}

/** Each entry under each of the names in its key. */
export function byName<Entry>(entries: Readonly<Record<string, Entry>>): Map<string, Entry> {
  return new Map(
    Object.entries(entries).flatMap(([names, entry]) => names.split(' ').map((name) => [name, entry] as const)),
  )
}
