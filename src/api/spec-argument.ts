/**
 * The type of a spec that is passed to a call: one with two operations does not compile. One with none must, since that
 * is the type of `{ ...base, [kind]: … }`, whose computed key the compiler drops. `JobSpec` itself allows any number, so
 * that programs can extend it and build a spec in parts.
 */
import type { JobSpec } from '../../dsl/spec/job-spec.js'

type OperationKey = 'merge' | 'scd1' | 'scd2' | 'scd3' | 'write'

type AtMostOneOperation = {
  [Key in OperationKey]: JobSpec & { readonly [Other in Exclude<OperationKey, Key>]?: undefined }
}[OperationKey]

/** `Operation` is inferred from the argument's operations, and `Computed` from its computed keys, as in `[kind]: …`. */
type InferredFrom<Operation, Computed> = {
  [Key in keyof JobSpec]-?: Key extends OperationKey ? Operation : unknown
} & { [key: number]: Computed }

/**
 * Where an operation may be undefined, as in a value of type `JobSpec`, or a key is computed, only the run can count
 * the operations. The branch with `InferredFrom` is never taken; it is there for the compiler to infer from.
 */
export type SpecArgument<Operation, Computed> = undefined extends Operation
  ? JobSpec
  : symbol extends Operation
    ? InferredFrom<Operation, Computed>
    : [Computed] extends [never]
      ? AtMostOneOperation
      : JobSpec
