import { counted, printable } from '../../../dsl/printable.js'
import type { CheckResult, Problem } from '../../scd/inspect/audit.js'
import type { Colors } from '../terminal.js'
import { jsonText } from './json.js'

const KEYS_SHOWN = 20

const TITLES: Readonly<Record<Problem, string>> = {
  'null-key': 'A null in the key',
  'duplicate-key': 'Duplicate rows',
  'null-start': 'A version without a start',
  'reversed-interval': 'A version that ends before it starts',
  'empty-interval': 'A version that ends as it starts',
  overlap: 'Versions that overlap',
  'several-open': 'Several open versions',
  'wrong-flag': 'A wrong flag',
  'equal-neighbours': 'Neighbouring versions with equal values',
  'bad-surrogate-key': 'A surrogate key that is null or used twice',
  'wrong-version-number': 'Versions that are not numbered 1, 2, 3',
  'wrong-first-start': 'An earliest version that does not start at firstFrom',
  'unflagged-delete': 'A delete without a flagged version',
  'changed-fixed-value': 'A fixed column that differs between versions',
}

export function checkLines(result: CheckResult, colors: Colors): string[] {
  const { ok, version, rows, keys, counts, findings, ledgerFault } = result
  const table = `version ${version} (${counted(rows, 'row')}, ${counted(keys, 'key')})`
  if (ok) return [`${colors.green('No faults')} in ${table}.`]
  const sections = Object.entries(TITLES).flatMap(([problem, title]) => {
    const count = counts[problem as Problem]
    if (count === undefined) return []
    const shown = findings.filter((each) => each.problem === problem).slice(0, KEYS_SHOWN)
    const rest = count > shown.length ? [colors.dim(`  and ${counted(count - shown.length, 'more key')}`)] : []
    return [
      '',
      `${colors.bold(title)}: ${counted(count, 'key')}`,
      ...shown.map(({ key }) => `  ${keyText(key)}`),
      ...rest,
    ]
  })
  const ledger = ledgerFault === undefined ? [] : ['', colors.bold('The ledger'), `  ${printable(ledgerFault)}`]
  return [`${colors.red('Faults')} in ${table}.`, ...sections, ...ledger]
}

/** For one line of a summary. */
export function checkDetails({ ok, keys }: CheckResult): string {
  return `${ok ? 'no faults' : 'faults'} in ${counted(keys, 'key')}`
}

function keyText(key: Readonly<Record<string, unknown>>): string {
  const parts = Object.entries(key).map(([name, value]) => `${name} = ${jsonText(value)}`)
  return printable(parts.join(', '))
}
