import { LakemergeError } from '../../dsl/errors.js'

/** For what the local engine does, and the cluster cannot do in exactly the same way. */
export function notOnSpark(what: string, remedy = ''): LakemergeError {
  return new LakemergeError('UNSUPPORTED', `${what} is not supported on Spark.`, {
    hint: `${remedy} The local engine supports it; docs/spark.md lists the differences.`.trim(),
  })
}

export function notOnSail(what: string): LakemergeError {
  return new LakemergeError('UNSUPPORTED', `${what} is not supported on Sail.`, {
    hint: 'Use Spark, or the local engine. docs/spark.md says what works on Sail.',
  })
}

export function notInScript(what: string): LakemergeError {
  return new LakemergeError('UNSUPPORTED', `A script of SQL cannot express ${what}.`, {
    hint: 'Run the job with an engine instead, which has no such limit.',
  })
}
