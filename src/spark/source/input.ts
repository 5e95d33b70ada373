/** What the cluster reads, before `select` and `where`. */
import { type Field, findField, sameType, typeToSql } from '../../../dsl/types.js'
import type { OpenSource, SourceReport } from '../../table/open-source.js'
import { widens } from '../../table/rules/schema-merge.js'
import type { Cluster } from '../cluster.js'
import { assigned } from '../convert.js'
import { notOnSpark } from '../refusals.js'
import { nameOf, type SparkStatement, typedNull } from '../sql.js'

export type ClusterReader = Pick<Cluster, 'isSail' | 'sees'> &
  Partial<Pick<Cluster, 'checkSettingsFor'>> & {
    /** A script holds only so many rows. */
    readonly mostRows?: number
  }

export interface SparkInput {
  readonly described: OpenSource
  readonly statements: readonly SparkStatement[]
  /** Gives exactly the described columns, and `orderColumn`. */
  readonly query: string
  readonly isOrdered: boolean
  /** For a change feed under an SCD kind: a further column, whose number rises in the feed's order. */
  readonly orderColumn?: string
  /** The cluster fails on some rows that this process can read, so it reads only what is too large to send. */
  readonly isLastResort?: boolean
}

/** A source that has columns and a report but gives no rows, for the planning code that the local engine shares. */
export function withoutRows(fields: readonly Field[], report: SourceReport): OpenSource {
  return { fields, batches: async function* () {}, report: () => report, close: async () => {} }
}

/** A column of typed data, in the type that the source's schema gives it. */
export function declaredColumn(wanted: Field, stored: readonly Field[]): string {
  const found = findField(stored, wanted.name)
  if (found === undefined) return typedNull(wanted.type)
  if (!sameType(found.type, wanted.type) && !widens(found.type, wanted.type)) {
    const change = `"${wanted.name}" from ${typeToSql(found.type)} to ${typeToSql(wanted.type)}`
    throw notOnSpark(`A source schema that converts ${change}`, 'Convert it with CAST in select.')
  }
  return assigned(nameOf(found), found.type, wanted.type)
}

export function refusedOption(option: string, subject: string): Error {
  const remedy = 'Spark would read it differently. Leave it out, or load the source into a Delta table first.'
  return notOnSpark(`The read option "${option}" of ${subject}`, remedy)
}
