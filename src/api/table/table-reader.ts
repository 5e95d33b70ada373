import type { Table } from 'apache-arrow'
import { wrongCall } from '../arguments.js'
import { copyOfSpec } from '../builders/copy.js'
import { registerSource, type SourceParts } from '../builders/source.js'
import { guarded, toLakemergeError } from '../failure.js'
import type { AnyRow, ReadOptions } from '../options.js'

/**
 * A read of a table, which starts anew each time that it is consumed. Rows are lossless: a long is a `bigint`; a
 * decimal, a date and a timestamp are text. Iterate with `for await` to hold only a part of the table in memory.
 */
export interface TableReader<Row = AnyRow> extends AsyncIterable<Row> {
  /** All rows as objects. */
  toRows(): Promise<Row[]>
  /** All rows as an Arrow table. */
  toArrow(): Promise<Table>
}

export function newReader(path: string, given: ReadOptions): TableReader {
  const options = copyOfSpec(given)
  const reader: TableReader = {
    toRows: () => guarded(async () => (await import('./reading.js')).readRows(path, options)),
    toArrow: () => guarded(async () => (await import('./reading.js')).readArrow(path, options)),
    async *[Symbol.asyncIterator]() {
      try {
        for await (const rows of (await import('./reading.js')).rowChunks(path, options)) yield* rows
      } catch (thrown) {
        throw toLakemergeError(thrown)
      }
    },
  }
  registerSource(reader, () => asSource(path, options))
  return reader
}

/** As a source, a read keeps its columns' types, which rows as objects would lose. */
function asSource(
  path: string,
  { where, columns, storage, memoryLimit: _limit, strict: _strict, timeZone, ...options }: ReadOptions,
): SourceParts {
  const notCarried = [
    'limit',
    'validAt',
    'validFrom',
    'validTo',
    'intervals',
    'vars',
    'signal',
    'onProgress',
    'onWarning',
  ] as const
  const refused = notCarried.find((key) => options[key] !== undefined)
  if (refused !== undefined) {
    throw wrongCall(
      `A read with "${refused}" cannot be a source.`,
      'Pass its rows instead: await table.read(…).toArrow().',
    )
  }
  const moments = [options.timestampAsOf, options.startingTimestamp, options.endingTimestamp]
  const needsZone = where !== undefined || moments.some((moment) => typeof moment === 'string')
  return {
    details: { path, format: 'delta', ...(Object.keys(options).length > 0 && { options }), where, select: columns },
    storage,
    timeZone: timeZone ?? (needsZone ? 'UTC' : undefined),
  }
}
