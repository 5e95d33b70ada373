import type { RecordBatch, Schema } from 'apache-arrow'
import { LakemergeError } from '../../dsl/errors.js'

/** By shape, as the user's copy of apache-arrow may not be ours. True of a table and of a record batch. */
export function isArrow(value: unknown): value is { schema: Schema; batches?: RecordBatch[] } {
  const given = (value ?? {}) as Partial<RecordBatch>
  return typeof given.getChildAt === 'function' && Array.isArray(given.schema?.fields)
}

export function mixedWithArrow(): LakemergeError {
  const hint = 'Pass only Arrow tables and record batches, or only objects.'
  return new LakemergeError('MALFORMED_RECORD', 'The source mixes Arrow data with other values.', { hint })
}
