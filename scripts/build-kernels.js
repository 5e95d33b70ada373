// Compiles kernels/ to WebAssembly, and writes it with its types as a module that the source can import.
import { writeFile } from 'node:fs/promises'
import { fileURLToPath } from 'node:url'
import asc from 'assemblyscript/asc'

const baseDir = fileURLToPath(new URL('..', import.meta.url))
const flags = '-O3 --noAssert --runtime stub --enable simd --bindings raw --outFile kernels.wasm'.split(' ')
const written = new Map()
const { error, stderr } = await asc.main(['kernels/index.ts', '--baseDir', baseDir, ...flags], {
  writeFile: (name, content) => written.set(name, content),
})
if (error) throw new Error(stderr.toString(), { cause: error })

const signatures = [...written.get('kernels.d.ts').matchAll(/export function (.*);/g)].map(([, each]) => `  ${each}\n`)
await writeFile(
  new URL('../src/parquet/kernels.generated.ts', import.meta.url),
  `// Made from kernels/ by scripts/build-kernels.js.
export interface Kernels {
${signatures.join('')}}

export const BINARY: string = '${Buffer.from(written.get('kernels.wasm')).toString('base64')}'
`,
)
