/** A plan's sample: each key with a mark, and under it only the values that change. */
import stringWidth from 'string-width'
import { printable } from '../../../dsl/printable.js'
import { type DataType, type Field, findField, type Value } from '../../../dsl/types.js'
import type { KeySample } from '../../table/changes/key-sample.js'
import type { Colors } from '../terminal.js'
import { contrasted, differences, valueRows, valueText } from './values.js'
import { fitted, padded, wrapped } from './width.js'

type Row = readonly Value[]

/** A row that comes has no `before`, and one that goes has no `after`. */
interface Change {
  readonly mark: '+' | '~' | '-'
  readonly before?: Row
  readonly after?: Row
}

interface Style {
  readonly timeZone: string
  readonly colors: Colors
  readonly width: number
}

const INDENT = '    '
const ARROW = ' → '
const WIDEST_NAME = 28
const [MOST_DIFFERENCES, MOST_LINES_OF_A_ROW] = [12, 3]

export function keyChangeLines(sample: KeySample, style: Style): string[] {
  const [before, after, inserted, deleted] = (['before', 'after', 'inserted', 'deleted'] as const).map((image) => [
    ...valueRows(sample.rows(image)),
  ])
  const changes = [
    ...before.map((row, i): Change => ({ mark: '~', before: row, after: after[i] })),
    ...inserted.map((row): Change => ({ mark: '+', after: row })),
    ...deleted.map((row): Change => ({ mark: '-', before: row })),
  ]
  const byKey = new Map<unknown, Change[]>()
  for (const change of changes) {
    const key = sample.keys.length > 0 ? keyText(sample, sample.keys, change, style) : change
    byKey.set(key, [...(byKey.get(key) ?? []), change])
  }
  return [...byKey.values()]
    .flatMap((ofKey) => asVersions(sample, ofKey))
    .flatMap((change) => changeLines(sample, change, style))
}

/** SCD2 changes a key by closing one row and inserting another. That reads best as the one version against the other. */
function asVersions({ fields, operation }: KeySample, changes: readonly Change[]): readonly Change[] {
  if (operation.kind !== 'scd2') return changes
  const [from, to, flag] = [operation.validFrom, operation.validTo, operation.currentFlag].map((name) =>
    fields.indexOf(findField(fields, name ?? '') as Field),
  )
  const isEarlier = (a: Value, b: Value): boolean => a !== null && (b === null || a < b)
  const byStart = (a: Row, b: Row): number => Number(isEarlier(b[from], a[from])) - Number(isEarlier(a[from], b[from]))
  const inserted = changes.flatMap(({ mark, after }) => (mark === '+' && after ? [after] : [])).sort(byStart)
  const others = changes.filter(({ mark }) => mark !== '+')
  const rows = [...others.flatMap(({ mark, before }) => (mark === '~' && before ? [before] : [])), ...inserted].sort(
    byStart,
  )
  const opened = inserted.map((after): Change => {
    const before = rows[rows.indexOf(after) - 1]
    return { mark: before ? '~' : '+', before, after }
  })
  const rest = others.flatMap((change): Change[] => {
    const { before, after } = change
    if (!before || !after || !isEarlier(after[to], before[to])) return [change]
    if (!opened.some((each) => each.before === before)) return [{ ...change, mark: '-' }]
    // Its end is where the next version starts, which is shown.
    const kept = after.map((value, i) => (i === to || i === flag ? before[i] : value))
    return fields.some(({ name, type }, i) => differences(name, type, before[i], kept[i]).length > 0)
      ? [{ ...change, after: kept }]
      : []
  })
  return [...opened, ...rest]
}

function changeLines(sample: KeySample, change: Change, style: Style): string[] {
  const { mark, before, after } = change
  const { green, yellow, red } = style.colors
  // Without a key, the first column tells the rows apart.
  const keys = sample.keys.length > 0 ? sample.keys : sample.fields.slice(0, 1)
  const title = { '+': green, '~': yellow, '-': red }[mark](
    fitted(`${mark} ${keyText(sample, keys, change, style)}`, style.width),
  )
  const inner = { ...style, width: style.width - INDENT.length }
  const lines =
    before && after
      ? differenceLines(sample.fields, before, after, inner)
      : rowLines(sample.fields, keys, before ?? after ?? [], inner)
  return [title, ...lines.map((line) => INDENT + line)]
}

function keyText({ fields }: KeySample, keys: readonly Field[], { before, after }: Change, style: Style): string {
  const row = before ?? after ?? []
  return printable(keys.map((key) => `${key.name} = ${shown(row[fields.indexOf(key)], key.type, style)}`).join(', '))
}

function rowLines(fields: readonly Field[], keys: readonly Field[], row: Row, style: Style): string[] {
  const parts = fields.flatMap((field, i) =>
    keys.includes(field) || row[i] === null ? [] : printable(`${field.name}: ${shown(row[i], field.type, style)}`),
  )
  const lines = wrapped(parts, ', ', style.width)
  return lines.length > MOST_LINES_OF_A_ROW + 1 ? [...lines.slice(0, MOST_LINES_OF_A_ROW), '…'] : lines
}

function differenceLines(fields: readonly Field[], before: Row, after: Row, style: Style): string[] {
  const { colors, width } = style
  const all = fields.flatMap(({ name, type }, i) => differences(name, type, before[i], after[i]))
  if (all.length === 0) return [colors.dim('written again with the same values')]
  const listed = all
    .slice(0, MOST_DIFFERENCES)
    .map((each) => ({ ...each, name: fitted(printable(each.name), WIDEST_NAME) }))
  const nameWidth = Math.max(...listed.map(({ name }) => stringWidth(name))) + 2
  const lines = listed.flatMap(({ name, type, before, after }) => {
    const room = width - nameWidth
    const [was, is] = contrasted(shown(before, type, style), shown(after, type, style), room - 2)
    const start = padded(name, nameWidth) + colors.red(was)
    return stringWidth(was + ARROW + is) <= room
      ? [start + ARROW + colors.green(is)]
      : [start, ' '.repeat(nameWidth - 2) + ARROW.trimStart() + colors.green(is)]
  })
  return all.length > listed.length ? [...lines, colors.dim(`and ${all.length - listed.length} more`)] : lines
}

/** As `show` prints it. Quotes mark only the text that would otherwise be unseen, or pass for null. */
function shown(value: Value, type: DataType, { timeZone }: Style): string {
  const text = valueText(value, type, timeZone)
  return typeof value === 'string' && /^(NULL)?$|^\s|\s$/.test(value) ? `'${text}'` : text
}
