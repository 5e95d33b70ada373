import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { DuckDBInstance } from '@duckdb/node-api'
import { expect, test } from 'vitest'
import { checkSpec, DeltaTable, runSpec } from '../../src/index.js'
import { scratch } from '../support/scratch.js'

const EXAMPLE = join(import.meta.dirname, '../../examples/star-schema')

/** Each sale with its city and amount, by DuckDB from the CSV files alone. */
async function byAsofJoin(loads: readonly string[]) {
  const files = (name: string) => `read_csv([${loads.map((load) => `'${join(EXAMPLE, `data/${name}-${load}.csv`)}'`)}])`
  const connection = await (await DuckDBInstance.create()).connect()
  const result = await connection.runAndReadAll(`
    SELECT concat_ws(' ', sale_id, coalesce(city, '?'), price::DECIMAL(8,2), quantity * price::DECIMAL(8,2))
    FROM ${files('sales')} s
    ASOF LEFT JOIN ${files('customers')} c ON s.customer_id = c.customer_id AND sold_at >= changed_at
    ASOF JOIN ${files('products')} p ON s.sku = p.sku AND sold_at >= changed_on::TIMESTAMP`)
  connection.closeSync()
  return result.getRows().flat().sort()
}

/** The same, by following the surrogate keys of the stored facts. */
async function byKeys(folder: string) {
  const [sales, customers, products] = await Promise.all(
    ['sales', 'customers', 'products'].map((name) =>
      DeltaTable.forPath(join(folder, 'tables', name))
        .read()
        .toRows(),
    ),
  )
  const cities = new Map([[-1n, '?'], ...customers.map((row) => [row.customer_key, row.city])])
  const prices = new Map(products.map((row) => [row.product_key, row.price]))
  return sales
    .map((row) => `${row.sale_id} ${cities.get(row.customer_key)} ${prices.get(row.product_key)} ${row.amount}`)
    .sort()
}

test("the star schema agrees with DuckDB's ASOF join, before and after late rows in all three tables", async () => {
  const folder = scratch()
  cpSync(EXAMPLE, folder, { recursive: true, filter: (path) => path !== join(EXAMPLE, 'tables') })
  const run = (name: string, load = '') => runSpec(join(folder, `${name}.yaml`), { vars: { load }, strict: true })
  for (const name of ['customers', 'products', 'sales']) await run(name, 'march')
  expect(await byKeys(folder)).toEqual(await byAsofJoin(['march']))

  for (const name of ['customers', 'products', 'sales']) await run(name, 'late')
  const expected = await byAsofJoin(['march', 'late'])
  // Until the refresh, earlier facts point at the versions that were known then. Each still finds its row.
  expect(await byKeys(folder)).not.toEqual(expected)
  expect(String(await byKeys(folder))).not.toContain('undefined')
  expect(await run('refresh-sales')).toMatchObject({ updated: 5 })
  expect(await byKeys(folder)).toEqual(expected)
  expect(await run('refresh-sales')).toMatchObject({ committed: false })
  for (const name of ['customers', 'products'])
    expect(await checkSpec(join(folder, 'tables', name))).toMatchObject({ ok: true })
})

test("the guide shows the example's specs", () => {
  const guide = readFileSync(join(EXAMPLE, '../../docs/guides/star-schema.md'), 'utf8')
  for (const name of ['customers', 'products', 'sales', 'refresh-sales'])
    expect(guide).toContain(readFileSync(join(EXAMPLE, `${name}.yaml`), 'utf8').replace(/^#.*\n/gm, ''))
})
