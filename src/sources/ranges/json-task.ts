/** A range of JSON Lines as a tree of columns. */
import type { Column } from '../../columns/column.js'
import { type Address, type Area, inWorkspace, type Workspace } from '../../parquet/pages/workspace.js'
import {
  allocateZeros,
  CELL_BYTES,
  gatherShown,
  putText,
  readValues,
  type ShownRows,
  type ValueScan,
} from './values.js'

/** What to expect at one place in the records. A list has one child, for its items. */
export interface FieldPlan {
  readonly name: string
  readonly kind: (typeof KINDS)[number]
  /** Without one, all of a leaf's values are shown. */
  readonly scan?: ValueScan
  readonly children: readonly FieldPlan[]
}

interface ScannedPlace {
  readonly name: string
  readonly length: number
  /** How many rows have it, be it as a null. */
  readonly given: number
}

export interface ScannedLeaf extends ScannedPlace {
  readonly kind: 'leaf'
  /** How many objects and lists enclose it. */
  readonly depth: number
  readonly column: Column | undefined
  /** The text of a string is its value after a quote. Any other is JSON that has not been checked. */
  readonly shown: ShownRows
  /** The line of each shown row, from 0. */
  readonly lines: Int32Array
}

export interface ScannedNest extends ScannedPlace {
  readonly kind: 'object' | 'list'
  readonly valid: Uint8Array | null
  readonly nulls: number
  /** Empty for an object. */
  readonly offsets: Int32Array
  readonly children: readonly ScannedField[]
}

export type ScannedField = ScannedLeaf | ScannedNest

export interface JsonScan {
  readonly root: ScannedNest
  /** Of each record, from 0. */
  readonly lines: Int32Array
  readonly lineCount: number
}

/** These three are as in kernels/text/json.ts. */
const KINDS = ['leaf', 'object', 'list'] as const
const NODE_BYTES = 32
const Slot = { values: 5, cells: 7 }

/** Sparse records with very many fields would take far more as columns than as text. */
const MOST_CELLS = 1 << 22

/** Valid until the next allocation. */
function itemsAt(space: Workspace, at: Address, count: number): Uint32Array {
  return new Uint32Array(space.view({ at, size: 0 }).buffer, at, count)
}

/** A plan in the workspace. */
interface Node {
  readonly plan: FieldPlan
  readonly at: Address
  readonly children: readonly Node[]
}

function putNode(space: Workspace, plan: FieldPlan, at: Address): Node {
  const first = space.allocate(plan.children.length * NODE_BYTES)
  const name = space.put(Buffer.from(JSON.stringify(plan.name)))
  itemsAt(space, at, 8).set([KINDS.indexOf(plan.kind), first, plan.children.length, name.at, name.size, 0, 0, 0])
  return { plan, at, children: plan.children.map((child, i) => putNode(space, child, first + i * NODE_BYTES)) }
}

/** Undefined if a line is out of the ordinary, or does not follow the plan. The text ends with a line feed. */
export function scanJson(pieces: readonly Uint8Array[], plan: FieldPlan): JsonScan | undefined {
  return inWorkspace((space) => {
    const text = putText(space, pieces)
    const root = putNode(space, plan, space.allocate(NODE_BYTES))
    // A value takes two bytes or more, unless it is one of the brackets that a malformed line leaves open.
    const tape = space.allocate(8 * text.size + 4096)
    const records = space.allocate(3 * text.size + 12)
    const rows = space.kernels.splitJson(text.at, text.size, root.at, tape, records)
    if (rows < 0) return undefined
    const lengths = new Map<Node, number>()
    const measure = (node: Node, length: number): number => {
      lengths.set(node, length)
      const within = (child: Node): number =>
        node.plan.kind === 'list' ? itemsAt(space, child.at, 8)[Slot.values] : length
      return node.children.reduce((sum, child) => sum + measure(child, within(child)), length)
    }
    if (measure(root, rows) > MOST_CELLS) return undefined
    for (const [{ at }, length] of lengths) {
      const cells = allocateZeros(space, length * CELL_BYTES)
      itemsAt(space, at, 8)[Slot.cells] = cells
    }
    space.kernels.scatterCells(tape)
    const [starts, lines] = [new Int32Array(rows), new Int32Array(rows)]
    const listed = itemsAt(space, records, 2 * rows + 1)
    for (let row = 0; row < rows; row++) {
      starts[row] = listed[2 * row]
      lines[row] = listed[2 * row + 1]
    }
    const lineCount = listed[2 * rows]
    return { root: fieldOf(root, { space, text, lengths, starts, lines }) as ScannedNest, lines, lineCount }
  })
}

interface Split {
  readonly space: Workspace
  readonly text: Area
  readonly lengths: ReadonlyMap<Node, number>
  /** Of each record. */
  readonly starts: Int32Array
  readonly lines: Int32Array
}

function fieldOf(node: Node, split: Split, depth = 0): ScannedField {
  const { space, text, starts } = split
  const { name, kind, scan } = node.plan
  const length = split.lengths.get(node) as number
  const { [Slot.values]: given, [Slot.cells]: at } = itemsAt(space, node.at, 8)
  if (kind !== 'leaf') {
    const nest = nestOf(itemsAt(space, at, 2 * length), kind)
    return {
      name,
      kind,
      length,
      given,
      ...nest,
      children: node.children.map((child) => fieldOf(child, split, depth + 1)),
    }
  }
  const cells = { text, at, stride: CELL_BYTES, count: length, isJson: true }
  const showAll = (): ShownRows => {
    const all = itemsAt(space, at, 2 * length)
    const rows = Int32Array.from({ length }, (_, row) => row).filter((row) => all[2 * row + 1] !== 0)
    return space.briefly(() => gatherShown(space, cells, space.put(rows).at, rows.length))
  }
  const { column, shown } = scan ? readValues(space, cells, scan) : { column: undefined, shown: showAll() }
  const all = itemsAt(space, at, 2 * length)
  let record = 0
  const lines = shown.rows.map((row) => {
    while (record + 1 < starts.length && starts[record + 1] <= all[2 * row]) record++
    return split.lines[record]
  })
  return { name, kind, length, given, depth, column, shown, lines }
}

function nestOf(cells: Uint32Array, kind: ScannedNest['kind']): Pick<ScannedNest, 'valid' | 'nulls' | 'offsets'> {
  const length = cells.length / 2
  const valid = new Uint8Array(length)
  const offsets = new Int32Array(kind === 'list' ? length + 1 : 0)
  let nulls = length
  for (let row = 0; row < length; row++) {
    valid[row] = cells[2 * row + 1]
    nulls -= valid[row]
    if (kind === 'list') offsets[row + 1] = offsets[row] + cells[2 * row]
  }
  return { valid: nulls > 0 ? valid : null, nulls, offsets }
}
