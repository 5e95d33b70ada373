/** How the sources load parquet-wasm. The built package has its own copy: see scripts/build/packages.js. */
import { createRequire } from 'node:module'
import type * as ParquetWasm from 'parquet-wasm/node'

/** Each call gives a new instance, since one that has trapped may be in any state. */
export function newParquetWasm(): typeof ParquetWasm {
  const require = createRequire(import.meta.url)
  const path = require.resolve('parquet-wasm/node')
  delete require.cache[path]
  return require(path)
}
