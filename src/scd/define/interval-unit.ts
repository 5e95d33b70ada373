/** The unit by which a closed interval ends before the next begins. */
import { LakemergeError } from '../../../dsl/errors.js'
import type { Scd2Spec } from '../../../dsl/spec/spec.js'
import { type DataType, type Field, isIntegral, isTemporal, typeToSql } from '../../../dsl/types.js'

export interface EndUnit {
  /** Numbers have none. */
  readonly name: Scd2Spec['intervalUnit']
  /** In the values of the type. */
  readonly size: bigint
}

const OF_TIMESTAMPS: readonly EndUnit[] = [
  { name: 'microsecond', size: 1n },
  { name: 'millisecond', size: 1000n },
  { name: 'second', size: 1_000_000n },
  { name: 'day', size: 86_400_000_000n },
]

/** The first is the default. */
export function unitsFor(type: DataType): readonly EndUnit[] {
  if (isTemporal(type)) return type.kind === 'date' ? [{ name: 'day', size: 1n }] : OF_TIMESTAMPS
  return isIntegral(type) || (type.kind === 'decimal' && type.scale === 0) ? [{ name: undefined, size: 1n }] : []
}

/** 0 for half-open intervals. */
export function unitOf({ name, type }: Field, { intervals, intervalUnit }: Scd2Spec): bigint {
  if (intervals !== 'closed') return 0n
  const units = unitsFor(type)
  const unit = units.find((each) => intervalUnit === undefined || each.name === intervalUnit)
  if (unit !== undefined) return unit.size
  const [lacking, hint] =
    units.length > 0
      ? [`no intervalUnit "${intervalUnit}"`, 'Leave intervalUnit out.']
      : [
          'no unit for closed intervals',
          'Use half-open intervals, or date them by a date, a timestamp or a whole number.',
        ]
  throw new LakemergeError('TYPE_MISMATCH', `Column "${name}" is ${typeToSql(type)}, which has ${lacking}.`, {
    hint,
    column: name,
  })
}
