/** Another Delta table as a source, at the version that we find. */
import { printText } from '../../../dsl/expression/print.js'
import type { SourceSpec } from '../../../dsl/spec/spec.js'
import { commitLocation } from '../../log/read/listing.js'
import type { Run } from '../../run/run.js'
import { Conformer } from '../../sources/conform.js'
import { tableOptions } from '../../sources/delta.js'
import { Findings } from '../../sources/findings.js'
import { parseOptions } from '../../sources/options.js'
import { inputUses, type SourceUses } from '../../sources/source-uses.js'
import { wantedColumns } from '../../sources/wanted.js'
import { readTable } from '../../table/read/read.js'
import { aliased, select, tableAt } from '../sql.js'
import { type ClusterReader, declaredColumn, refusedOption, type SparkInput, withoutRows } from './input.js'

/** Undefined if the cluster cannot see it. */
export async function tableInput(
  run: Run,
  paths: readonly string[],
  spec: SourceSpec,
  uses: SourceUses,
  reader: ClusterReader,
): Promise<SparkInput | undefined> {
  // The local reader refuses several paths.
  if (paths.length !== 1) return undefined
  const options = parseOptions(tableOptions, spec.options, 'Delta tables')
  const { location, fields, version } = await readTable(run, paths[0], options)
  const commit = await run.storage.stat(commitLocation(location, version))
  if (commit !== undefined && !(await reader.sees(commit))) return undefined
  if (options.startingTimestamp !== undefined) throw refusedOption('startingTimestamp', 'a change feed')
  const from = options.readChangeFeed
    ? `table_changes_by_path(${printText(location)}, ${options.startingVersion}, ${version})`
    : `${tableAt(location)} VERSION AS OF ${version}`
  const findings = new Findings()
  const source = new Conformer(fields, {}, { ...wantedColumns(inputUses(run, spec, uses), spec.schema), run, findings })
  const columns = source.fields.map((each) => aliased(declaredColumn(each, fields), each))
  // Within a commit, the removal of an overwritten row comes before the row that replaces it.
  const orderColumn = options.readChangeFeed && uses.omissions !== undefined ? 'lakemerge_order' : undefined
  if (orderColumn)
    columns.push(`2 * _commit_version + if(_change_type IN ('delete', 'update_preimage'), 0, 1) AS ${orderColumn}`)
  return {
    described: withoutRows(source.fields, findings.report()),
    statements: [],
    query: select(columns, `FROM ${from}`),
    isOrdered: false,
    orderColumn,
  }
}
