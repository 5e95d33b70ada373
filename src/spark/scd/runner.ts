/** Runs an SCD program's statements on a cluster, and answers its questions with queries. */
import type { Field, Value } from '../../../dsl/types.js'
import { compareValues } from '../../columns/keys/compare.js'
import { charLengthOf } from '../../evaluate/declared-text.js'
import type { TableDefinition } from '../../log/metadata/definition.js'
import { NO_COLUMNS } from '../../scd/define/column-set.js'
import type { PreparedScd } from '../../scd/define/prepare.js'
import type { ArrivingSnapshot } from '../../scd/read/moment.js'
import { joinLocation } from '../../storage/location.js'
import { charWidths } from '../../table/read/char-padding.js'
import type { Attempt } from '../attempt.js'
import type { Cluster } from '../cluster.js'
import { asText, fromText, withKeyNamed } from '../result-text.js'
import type { SparkStatement } from '../sql.js'
import type { StagingTable } from '../staging-table.js'
import { momentsOfRow, scopeOfRows } from './match/batch.js'
import { type CharWidths, charSurveyQuery } from './padding.js'
import type { EntrySurvey, ScdRunner } from './program.js'
import { EVENTS } from './read/events.js'
import { ENTRIES } from './recall/entries.js'
import { EDITED } from './recall/recall.js'
import type { Terms } from './terms.js'

/** The ledger's snapshots are metadata domains, which no statement needs and Sail cannot write beside. */
function withoutDomains(ledger: TableDefinition): TableDefinition {
  const { protocol } = ledger
  const writerFeatures = protocol.writerFeatures?.filter((feature) => feature !== 'domainMetadata')
  return { ...ledger, protocol: { ...protocol, writerFeatures }, domains: new Map() }
}

export class ClusterRunner implements ScdRunner {
  readonly work: string
  readonly isSail: boolean
  readonly ledgerStage: StagingTable
  readonly #cluster: Cluster
  #ledger: Promise<string> | undefined

  /** `table` is the name of the staging table `stage`. */
  constructor(
    attempt: Attempt,
    private readonly scd: PreparedScd,
    stage: StagingTable,
    readonly table: string,
  ) {
    this.#cluster = attempt.cluster
    this.isSail = attempt.cluster.isSail
    this.work = joinLocation(stage.location, 'work')
    this.ledgerStage = attempt.stage(withoutDomains(scd.ledger.draft.table))
  }

  ledger(): Promise<string> {
    this.#ledger ??= this.ledgerStage.open(this.scd.ledger.files)
    return this.#ledger
  }

  async run(statements: readonly SparkStatement[]): Promise<void> {
    try {
      await this.#cluster.run(statements)
    } catch (error) {
      throw withKeyNamed(error, this.scd.layout.keys, this.scd.tx.run.timeZone)
    }
  }

  query<Row>(sql: string): Promise<Row[]> {
    return this.#cluster.session.query(sql)
  }

  async charWidths(): Promise<CharWidths> {
    const { keys, tracked } = this.scd.layout
    const fields = [...keys, ...tracked].filter((each) => charLengthOf(each) !== undefined)
    if (fields.length === 0) return new Map()
    const [counts] = await this.query<Record<string, bigint>>(charSurveyQuery(fields, this.table))
    const found = fields.map((field, i) => ({
      field,
      length: charLengthOf(field) as number,
      hasShort: counts[`short${i}`] > 0,
      hasPadded: counts[`padded${i}`] > 0,
    }))
    return charWidths(this.scd.tx.run, found, keys)
  }

  async sharedSequence({ at, layout }: Terms): Promise<Value[] | undefined> {
    const shared = at.map((column) => `CASE WHEN min(${column}) = max(${column}) THEN min(${column}) END`)
    const values = await this.#values(shared, layout.sequence, `FROM ${EVENTS}`)
    if (values[0] === null) return undefined
    return values.includes(null) ? values.slice(0, 1) : values
  }

  async latestSequence({ at, layout }: Terms): Promise<Value> {
    return (await this.#values([`max(${at[0]})`], layout.sequence.slice(0, 1), `FROM ${EVENTS}`))[0]
  }

  async settleAfter(terms: Terms, { moment, after, scope }: ArrivingSnapshot): Promise<Value> {
    const { sequence } = terms.layout
    const limit = terms.moment(moment)
    const latest = momentsOfRow(terms).map((each) => `max(CASE WHEN ${each} <= ${limit} THEN ${each} END)`)
    const isInScope = scopeOfRows(terms, this.scd.tx) ?? String(scope === undefined)
    const columns = [`CASE WHEN count(*) > 0 THEN ${limit} END`, ...latest]
    const [ifUndated, ...moments] = await this.#values(
      columns,
      columns.map(() => sequence[0]),
      `FROM ${this.table} AS target WHERE ${isInScope}`,
    )
    // Rows without a moment could be of any time, so the snapshot can claim none.
    return moments.reduce((a, b) => (compareValues(b, a) > 0 ? b : a), after) ?? ifUndated
  }

  async surveyEntries(): Promise<EntrySurvey> {
    const sql = `SELECT DISTINCT entry_kind AS kind, entry_given AS given FROM ${ENTRIES}`
    const found = await this.query<{ kind: string; given: string | null }>(sql)
    const { columns } = this.scd.ledger
    return {
      hasEntries: found.length > 0,
      hasHorizons: found.some(({ kind }) => kind === 'summary' || kind === 'gone'),
      gaps: found.reduce((set, { given }) => set | columns.parse(given ?? '', '0'), NO_COLUMNS),
    }
  }

  async hasEdits(): Promise<boolean> {
    return (await this.query(`SELECT 1 AS found FROM ${EDITED} LIMIT 1`)).length > 0
  }

  /** The one row of an aggregate. */
  async #values(columns: readonly string[], fields: readonly Field[], from: string): Promise<Value[]> {
    const texts = columns.map((column, i) => `${asText(column, fields[i].type)} AS text${i}`)
    const [row] = await this.query<Record<string, string | null>>(`SELECT ${texts.join(', ')} ${from}`)
    return fields.map(({ type }, i) => fromText(row[`text${i}`], type))
  }
}
