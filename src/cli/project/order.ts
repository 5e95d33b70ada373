/** A spec depends on those that write a table which it reads: as its source, in a query, or in a lookup. */
import { LakemergeError } from '../../../dsl/errors.js'
import { pathsRead } from '../../../dsl/spec/options/source.js'
import type { Spec } from '../../../dsl/spec/spec.js'
import { type Loading, loadJob } from '../../api/jobs/load.js'
import type { JobOptions } from '../../api/options.js'
import { shortPath } from '../output/error.js'
import { targetLoading } from '../table-argument.js'
import { isTable } from './find.js'

export interface ProjectSpec {
  readonly location: string
  /** For people. */
  readonly name: string
  /** Absent if the spec cannot be loaded. Its own run then says why. */
  readonly kind?: Spec['operation']['kind']
  /** Its target, then its quarantine. Empty if not even the target can be told. */
  readonly writes: readonly string[]
  readonly reads: readonly string[]
  /** Whether a location is a Delta table now, by this spec's credentials. */
  isTable(location: string): Promise<boolean>
  readonly dependsOn: ProjectSpec[]
}

/** Each spec comes after those that it depends on, and otherwise as given. */
export async function inOrder(specs: readonly string[], options: JobOptions, loading: Loading): Promise<ProjectSpec[]> {
  const members: ProjectSpec[] = []
  for (const location of specs) members.push(await memberAt(location, options, loading))
  const unreadable = members.filter(({ writes }) => writes.length === 0)
  for (const member of members) {
    // Reading its own target, as a refresh does, puts a spec after that table's other specs, unless they do so too.
    const isPeer = (other: ProjectSpec): boolean => other.writes[0] === member.writes[0] && needs(other, other)
    member.dependsOn.push(...members.filter((other) => other !== member && needs(member, other) && !isPeer(other)))
    // A spec that is too broken to name its target may be the one that loads any table.
    if (unreadable.length > 0 && (await readsTable(member))) member.dependsOn.push(...unreadable)
  }
  const ordered = new Set<ProjectSpec>()
  const visit = (member: ProjectSpec, chain: readonly ProjectSpec[]): void => {
    if (ordered.has(member)) return
    if (chain.includes(member)) throw cycleError([...chain.slice(chain.indexOf(member)), member])
    for (const other of member.dependsOn) visit(other, [...chain, member])
    ordered.add(member)
  }
  for (const member of members) visit(member, [])
  return [...ordered]
}

async function memberAt(location: string, options: JobOptions, loading: Loading): Promise<ProjectSpec> {
  const whole = await loadJob(location, options, loading).catch(() => undefined)
  const job = whole ?? (await loadJob(location, options, targetLoading(loading.env)).catch(() => undefined))
  return {
    location,
    name: shortPath(location),
    kind: whole?.spec.operation.kind,
    writes: [job?.spec.target.path ?? [], whole?.spec.source.quarantine ?? []].flat(),
    reads: whole ? pathsRead(whole.spec.source) : [],
    // What cannot be listed, such as a database, is no table that a spec could write.
    isTable: async (path) => job !== undefined && (await isTable(job.run.storage, path).catch(() => false)),
    dependsOn: [],
  }
}

function needs({ reads }: ProjectSpec, { writes }: ProjectSpec): boolean {
  return reads.some((path) => writes.some((table) => tableOf(path) === tableOf(table)))
}

/** Without a version such as `@v3`, and in one spelling of the scheme. */
function tableOf(location: string): string {
  return location.replace(/@(v\d+|\d{17})$/i, '').replace(/^(s3|abfs)[ans]?:/, '$1:')
}

async function readsTable(member: ProjectSpec): Promise<boolean> {
  return (await Promise.all(member.reads.map((path) => member.isTable(tableOf(path))))).includes(true)
}

function cycleError(cycle: readonly ProjectSpec[]): LakemergeError {
  const message = `These specs need each other's tables: ${cycle.map(({ name }) => name).join(' needs ')}.`
  const hint = 'Nothing was run. Run one of them by itself, apart from the others.'
  return new LakemergeError('INVALID_SPEC', message, { hint, file: cycle[0].location })
}
