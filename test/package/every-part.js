// A program that uses each part which loads on demand or has WebAssembly: every-part.js PROJECT_ROOT. It works in the
// current folder, and prints one line.
import { deepStrictEqual, ok } from 'node:assert'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Table, tableFromArrays } from 'apache-arrow'
import { DeltaTable, LakemergeError, runSpec, sql } from 'lakemerge'
import { modelTable } from 'lakemerge/testing'

const fixture = (name) => join(process.argv[2], 'test/sources/formats', name)

async function rowCount(source, target) {
  return (await runSpec({ target, source, write: {} })).inserted
}

async function main() {
  const properties = { 'delta.parquet.compression.codec': 'zstd', 'delta.enableDeletionVectors': true }
  const nested = DeltaTable.forPath('nested')
  const row = (id, n) => ({ id, parts: [{ size: { n } }], tags: [`t${n}`] })
  const load = (rows) => nested.scd1(rows).keys('id').createIfMissing({ properties }).execute()
  await load(Array.from({ length: 50 }, (_, id) => row(id, 1)))
  ok((await load([row(7, 2)])).metrics.numTargetDeletionVectorsAdded > 0)
  const { rows } = await sql("SELECT parts[0].size.n AS n FROM 'nested' WHERE tags[0] RLIKE '^t[2-9]$'")
  deepStrictEqual(rows, [{ n: 2n }])

  const { rows: rare } = await sql(
    "SELECT soundex('Robert') AS s, xpath_int('<a>7</a>', 'a') AS x FROM 'nested' LIMIT 1",
  )
  deepStrictEqual(rare, [{ s: 'R163', x: 7 }])

  // Only parquet-wasm reads this codec.
  const target = { path: 'lz4', properties: { 'delta.parquet.compression.codec': 'lz4' } }
  await runSpec({ target, source: [row(1, 1)], write: {} })
  deepStrictEqual((await DeltaTable.forPath('lz4').read().toRows())[0].tags, ['t1'])

  const files = ['brought/rows.csv.zst', 'brought/rows.csv.bz2', 'fixtures/xz.avro', 'fixtures/snappy.orc']
  for (const [i, name] of files.entries()) ok((await rowCount(fixture(name), `file${i}`)) > 0)

  writeFileSync('a.csv', Buffer.from('id,city\n1,\x93\x8c\x8b\x9e\n', 'latin1'))
  writeFileSync('a.yaml', '{ target: a, source: { path: a.csv, options: { encoding: shift_jis } }, write: {} }')
  await runSpec('a.yaml')
  deepStrictEqual(await DeltaTable.forPath('a').read().toRows(), [{ id: 1n, city: '東京' }])

  writeFileSync('b.xml', '<all><n><v>1</v></n><n><v>x</v></n></all>')
  const element = '<element name="n"><complexType><all><element name="v" type="int"/></all></complexType></element>'
  writeFileSync('b.xsd', `<schema xmlns="http://www.w3.org/2001/XMLSchema">${element}</schema>`)
  const options = { rowTag: 'n', rowValidationXSDPath: 'b.xsd', mode: 'DROPMALFORMED' }
  deepStrictEqual(await rowCount({ path: 'b.xml', options }, 'b'), 1)

  // Large enough for the workers, where there are any.
  const id = BigInt64Array.from({ length: 900_000 }, (_, i) => BigInt(i))
  const large = DeltaTable.forPath('large')
  await large.write(tableFromArrays(Object.fromEntries(Array.from({ length: 16 }, (_, i) => [`c${i}`, id]))))
  await large.update({ condition: 'c0 % 1000 = 7', set: { c1: '-1' } })
  const arrow = await large.read({ where: 'c1 < 0', columns: ['c0'] }).toArrow()
  ok(arrow instanceof Table)

  const failure = await DeltaTable.forPath('none')
    .read()
    .toRows()
    .catch((error) => error instanceof LakemergeError && error.code)
  console.log(arrow.numRows, failure, typeof modelTable)
}

main()
