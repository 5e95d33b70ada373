/** A DuckDB database for one query. It lives in memory and in a temporary folder, and can reach nothing else. */
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { DuckDBConnection } from '@duckdb/node-api'
import { LakemergeError, messageOf } from '../../../dsl/errors.js'
import { specError } from '../../../dsl/spec/place.js'
import { memoryFor } from '../../run/memory.js'
import type { Run } from '../../run/run.js'
import { optionalPackage } from '../../storage/cloud/sdk.js'

export type DuckDb = typeof import('@duckdb/node-api')

export interface Database {
  readonly duckdb: DuckDb
  readonly connection: DuckDBConnection
  /** Another one, since a connection streams one result at a time. */
  connect(): Promise<DuckDBConnection>
  close(): Promise<void>
}

export const QUERY_PLACE = ['source', 'query']

/** With less, DuckDB cannot hold a block of each column of a wide table. */
const LEAST_MEMORY = 256 * 1024 ** 2

export async function openDatabase(run: Run): Promise<Database> {
  const duckdb = await optionalPackage('@duckdb/node-api', 'a source with a "query"', import('@duckdb/node-api'))
  const folder = await mkdtemp(join(tmpdir(), 'lakemerge-query-'))
  const closers: (() => void)[] = []
  const close = async (): Promise<void> => {
    for (const each of closers.splice(0).reverse()) each()
    await rm(folder, { recursive: true, force: true })
  }
  try {
    const instance = await duckdb.DuckDBInstance.create(':memory:', {
      temp_directory: folder,
      extension_directory: folder,
      memory_limit: `${Math.round(Math.max(LEAST_MEMORY, memoryFor(run, 'query')))}B`,
      autoinstall_known_extensions: 'false',
      autoload_known_extensions: 'false',
      allow_community_extensions: 'false',
      allow_persistent_secrets: 'false',
    })
    closers.push(() => instance.closeSync())
    const connection = await instance.connect()
    closers.push(() => connection.closeSync())
    const interrupt = (): void => connection.interrupt()
    run.signal?.addEventListener('abort', interrupt)
    closers.push(() => run.signal?.removeEventListener('abort', interrupt))
    // The machine's own zone and calendar must not show in a result.
    await connection.run('SET TimeZone = $1', [run.timeZone])
    await connection.run(
      "SET Calendar = 'gregorian'; SET enable_external_access = false; SET lock_configuration = true",
    )
    return { duckdb, connection, connect: () => instance.connect(), close }
  } catch (error) {
    await close()
    throw queryFailure(error)
  }
}

export function quotedName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`
}

/** A failure of DuckDB's as one of ours. */
export function queryFailure(cause: unknown): LakemergeError {
  if (cause instanceof LakemergeError) return cause
  const text = messageOf(cause).replace(/^Failed to \w+ statements?: /, '')
  const [message, dialect] = [`DuckDB: ${text}`, "The query is in DuckDB's dialect, and not in Spark's."]
  if (text.startsWith('Parser Error'))
    return specError(QUERY_PLACE, message, `${dialect} A variable is written $name.`, 'SYNTAX_ERROR')
  const hint = text.startsWith('Out of Memory')
    ? 'Raise memoryLimit, or free some space in the temporary folder.'
    : /^(Permission|Catalog|Missing Extension) Error/.test(text)
      ? `${dialect} It reads only what "from" names, and loads no extension.`
      : dialect
  return specError(QUERY_PLACE, message, hint, 'ENGINE_FAILED')
}
