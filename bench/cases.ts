/** The jobs that run.ts measures. Inputs whose names begin with `orders` are made by orders.py, the others by inputs.py. */
import type { Job } from './harness.js'

export interface Case extends Omit<Job, 'target'> {
  readonly name: string
  /** The table's rows in an everyday run, and with `--full`. */
  readonly rows: readonly [number, number]
  readonly table?: string
  readonly source: string
  readonly hasVectors?: boolean
  /** The same table as DuckLake keeps it, if that is to do the job too. */
  readonly lake?: string
  readonly isOnS3?: boolean
  /** The most time that we aim to take, over that of delta-rs. */
  readonly aim: number
}

const orders = { kind: 'upsert', rows: [500_000, 2_000_000], table: 'orders', source: 'orders-few.parquet' } as const
const customers = { kind: 'upsert', rows: [500_000, 5_000_000], table: 'table', aim: 1 } as const
const snapshot = { kind: 'snapshot', effectiveAt: '2028-01-01' } as const

export const CASES: readonly Case[] = [
  { name: 'scattered', ...orders, aim: 0.6 },
  { name: 'scattered-vectors', ...orders, hasVectors: true, lake: 'orders-lake', aim: 0.3 },
  { name: 'scattered-zstd', ...orders, table: 'orders-zstd', compression: 'ZSTD', aim: 0.8 },
  { name: 'scattered-nested', ...orders, table: 'orders-nested', source: 'orders-nested.parquet', aim: 0.8 },
  { name: 'scattered-s3', ...orders, isOnS3: true, aim: 0.8 },
  { name: 'half', ...orders, source: 'orders-half.parquet', aim: 0.9 },
  { name: 'export', ...orders, ...snapshot, table: 'orders-history', source: 'orders.csv', aim: 0.8 },
  { name: 'export-load', kind: 'load', rows: orders.rows, source: 'orders.csv', aim: 1 },
  { name: 'json-load', kind: 'load', rows: [125_000, 500_000], source: 'orders.jsonl', aim: 1.3 },
  { name: 'small', ...orders, rows: [10_000, 10_000], aim: 0.8 },

  { name: 'all-columns', ...customers, source: 'all.parquet' },
  { name: 'two-columns', ...customers, source: 'two.parquet' },
  { name: 'deletion-vectors', ...customers, source: 'all.parquet', hasVectors: true },
  { name: 'one-file', ...customers, source: 'clustered.parquet' },
  { name: 'string-key', ...customers, source: 'clustered.parquet', keys: ['code'] },
  { name: 'composite-key', ...customers, source: 'clustered.parquet', keys: ['region', 'code'] },
  { name: 'scd2-changes', ...customers, kind: 'changes', table: 'history', source: 'two.parquet' },
  { name: 'scd2-snapshot', ...customers, ...snapshot, table: 'history', source: 'snapshot.parquet' },
  { name: 'cold-start', ...customers, rows: [10_000, 10_000], source: 'all.parquet' },
  { name: 'csv-load', kind: 'load', rows: [100_000, 1_000_000], source: 'load.csv', aim: 1 },
]
