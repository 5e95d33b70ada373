/** Evaluates bound expressions, a column at a time. */
import { located } from '../../dsl/expression/span.js'
import type { StructType } from '../../dsl/types.js'
import { type Batch, columnNamed } from '../columns/batch.js'
import { type Column, type Indices, nullColumn, type StructColumn } from '../columns/column.js'
import { take } from '../columns/take.js'
import { constantColumn } from '../columns/values.js'
import type { Bound, BoundColumn, Frame } from './bound.js'
import { fieldColumn, rowsSet, trueMask } from './masks.js'

/** The batch on which a constant expression is evaluated. */
export const ONE_ROW: Batch = { fields: [], columns: [], length: 1 }

/** `batches` has one batch for each relation of the scope, all of one length, with at least the columns that are read. */
export function evaluate(bound: Bound, batches: readonly Batch[]): Column {
  const read = (node: Bound): Column | undefined => (node.kind === 'column' ? readColumn(node, batches) : undefined)
  return new RowFrame(batches[0].length, read).evaluate(bound)
}

/** The rows for which a condition is true, in ascending order. */
export function rowsPassing(condition: Bound, batches: readonly Batch[]): Indices {
  return rowsSet(trueMask(evaluate(condition, batches)))
}

function readColumn({ relation, path }: BoundColumn, batches: readonly Batch[]): Column {
  let column = columnNamed(batches[relation], path[0])
  for (const name of path.slice(1)) {
    const position = (column.type as StructType).fields.findIndex((each) => each.name === name)
    column = fieldColumn(column as StructColumn, position)
  }
  return column
}

class RowFrame implements Frame {
  constructor(
    readonly length: number,
    /** The values of columns, and of what `withValues` was told. */
    private readonly lookUp: (bound: Bound) => Column | undefined,
  ) {}

  evaluate(bound: Bound): Column {
    if (this.length === 0) return nullColumn(bound.type, 0)
    if (bound.kind === 'literal') return constantColumn(bound.type, bound.value, this.length)
    if (bound.kind === 'column') return this.lookUp(bound) as Column
    try {
      return (bound.args.length === 0 ? this.lookUp(bound) : undefined) ?? bound.kernel(this, bound.args)
    } catch (error) {
      throw located(error, bound.span)
    }
  }

  subset(rows: Indices): Frame {
    return rows.length === this.length ? this : this.repeated(rows)
  }

  repeated(rows: Indices): Frame {
    return new RowFrame(rows.length, (bound) => {
      const whole = this.lookUp(bound)
      return whole && take(whole, rows)
    })
  }

  withValues(known: Bound, values: Column): Frame {
    return new RowFrame(this.length, (bound) => (bound === known ? values : this.lookUp(bound)))
  }
}
