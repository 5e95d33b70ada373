import { runSpec, sql } from '../../../src/index.js'
import { newTable } from '../support.js'

/** A table that another tool built. */
export async function tableWith(columns: string, values?: string) {
  const table = newTable()
  const name = `delta.\`${table.path}\``
  await sql(`CREATE TABLE ${name} (${columns})${values ? `; INSERT INTO ${name} VALUES ${values}` : ''}`)
  return table
}

type Table = Awaited<ReturnType<typeof tableWith>>

/** An SCD2 job whose rows have their moment in `at`. */
export function jobFor({ path }: Table, data: object[], options: object = {}, source: object = {}) {
  return {
    target: path,
    source: { data, ...source },
    scd2: { keys: ['id'], sequenceBy: 'at', except: ['at'], ...options },
  }
}

export function load(...job: Parameters<typeof jobFor>) {
  return runSpec(jobFor(...job))
}

/** The values of these expressions as text, in sorted lines. */
export async function select({ path }: Table, ...expressions: string[]) {
  const line = expressions.map((each) => `coalesce(CAST(${each} AS STRING), 'null')`).join(", ' ', ")
  const { rows } = await sql(`SELECT concat(${line}) AS line FROM delta.\`${path}\``)
  return rows.map(({ line }) => line).sort()
}
