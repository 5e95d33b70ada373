/** A key's versions as bars on a time axis. */

import { counted, printable } from '../../../dsl/printable.js'
import { type DataType, isNumeric, type Value } from '../../../dsl/types.js'
import { formatValue } from '../../columns/cast/text.js'
import { describeRow, toPlain, toRows } from '../../columns/convert/plain.js'
import type { KeyHistory, Version } from '../../scd/inspect/key-history.js'
import type { Terminal } from '../terminal.js'
import { fits, gridLines } from './grid.js'
import { contrasted, differences, valueText } from './values.js'
import { fitted, wrapped } from './width.js'

const AXIS_CELLS = 24
/** What an open version gets of the axis beyond the last change. */
const OPEN_CELLS = 4
const INDENT = '  '

export function timelineLines(
  { key, momentType, versions }: KeyHistory,
  timeZone: string,
  { colors, width }: Terminal,
): string[] {
  const name = printable(describeRow(key, 0))
  if (versions.length === 0) return [`The table has no version of ${name}.`]
  const moment = momentFormat(versions, momentType, timeZone)
  const widest = Math.max(...momentsOf(versions).map((each) => moment(each).length))
  const bar = barPainter(versions, Math.max(2 * OPEN_CELLS, Math.min(AXIS_CELLS, width - 2 * (widest + 2))))
  const rows = versions.map((version) => [
    { text: moment(version.from) },
    version.to === null ? { text: 'open', paint: colors.green } : { text: moment(version.to) },
    { text: bar(version), paint: version.to === null ? colors.green : colors.cyan },
  ])
  const headings = ['from', 'to', 'time', 'changes'].map((each) => ({ name: each }))
  const changes = versions.map((version) => changeTexts(version, timeZone, width - INDENT.length - 1))
  const title = [`${colors.bold(name)}: ${counted(versions.length, 'version')}`, '']
  const beside = gridLines(
    headings,
    rows.map((row, i) => [...row, { text: changes[i].join(', ') }]),
    colors,
  )
  if (fits(beside, width)) return [...title, ...beside]
  const [header, rule, ...bars] = gridLines(headings.slice(0, -1), rows, colors)
  const below = (i: number): string[] => wrapped(changes[i], ', ', width - INDENT.length).map((line) => INDENT + line)
  return [...title, header, rule, ...bars.flatMap((line, i) => [line, ...below(i)])]
}

/** Without the time of day, if every moment is a midnight. */
function momentFormat(versions: readonly Version[], type: DataType, timeZone: string): (moment: Value) => string {
  const full = (moment: Value): string => (moment === null ? 'null' : formatValue(moment, type, timeZone))
  const midnight = / 00:00:00$/
  const areDays = momentsOf(versions).every((moment) => midnight.test(full(moment)))
  return (moment) => (areDays ? full(moment).replace(midnight, '') : full(moment))
}

function momentsOf(versions: readonly Version[]): Value[] {
  return versions.flatMap(({ from, to }) => [from, to]).filter((moment) => moment !== null)
}

/** To scale, except that the shortest version still gets one cell. */
function barPainter(versions: readonly Version[], axis: number): (version: Version) => string {
  const moments = momentsOf(versions)
    .map(Number)
    .sort((a, b) => a - b)
  const span = moments[moments.length - 1] - moments[0] || 1
  const cells = versions.some(({ to }) => to === null) ? axis - OPEN_CELLS : axis
  const cellOf = (moment: Value): number =>
    moment === null ? 0 : Math.round(((Number(moment) - moments[0]) / span) * cells) || 0
  return ({ from, to }) => {
    const start = Math.min(cellOf(from), axis - 1)
    const body = to === null ? '▶'.padStart(axis - start, '█') : '█'.repeat(Math.max(1, cellOf(to) - start))
    return `${'·'.repeat(start)}${body}`.padEnd(axis, '·')
  }
}

/** Each within the width. */
function changeTexts({ changes }: Version, timeZone: string, width: number): string[] {
  const text = (value: Value, type: DataType): string => {
    const isBare = value === null || typeof value === 'object' || typeof value === 'boolean' || isNumeric(type)
    return isBare ? valueText(value, type, timeZone) : `'${valueText(value, type, timeZone)}'`
  }
  const texts = changes.flatMap(({ field, before, after }) => {
    if (before === undefined) return fitted(printable(`${field.name}: ${text(after, field.type)}`), width)
    return differences(field.name, field.type, before, after).map((each) => {
      const name = fitted(printable(each.name), Math.floor(width / 3))
      const sides = [text(each.before, each.type), text(each.after, each.type)] as const
      const whole = printable(`${name}: ${sides.join(' → ')}`)
      if (fitted(whole, width) === whole) return whole
      return `${name}: ${contrasted(...sides, Math.floor((width - name.length - 5) / 2)).join(' → ')}`
    })
  })
  return texts.length > 0 ? texts : ['none']
}

export function timelineJson({ key, momentType, versions }: KeyHistory): object {
  return {
    key: toRows(key)[0],
    versions: versions.map(({ from, to, changes }) => ({
      from: toPlain(from, momentType),
      to: toPlain(to, momentType),
      changes: changes.map(({ field: { name, type }, before, after }) => ({
        column: name,
        ...(before !== undefined && { before: toPlain(before, type) }),
        after: toPlain(after, type),
      })),
    })),
  }
}
