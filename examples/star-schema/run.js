// Loads the star schema on time, and then its late rows: node examples/star-schema/run.js
import { DeltaTable, runSpec } from 'lakemerge'

for (const load of ['march', 'late']) {
  for (const name of ['customers', 'products', 'sales', 'refresh-sales']) {
    const { inserted, updated } = await runSpec(new URL(`${name}.yaml`, import.meta.url), { vars: { load } })
    console.log(`${load} ${name}: ${inserted} inserted, ${updated} updated`)
  }
}

const sales = DeltaTable.forPath(new URL('tables/sales', import.meta.url))
console.table(await sales.read({ columns: ['sale_id', 'sold_at', 'customer_key', 'amount'] }).toRows())
