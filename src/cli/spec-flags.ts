/** The options of commands that take a spec. Each overrides the spec's key of the same name. */
import { type Command, Option } from 'commander'
import { isDatabaseUrl } from '../../dsl/database-url.js'
import { LakemergeError } from '../../dsl/errors.js'
import { resolvePathOptions } from '../../dsl/spec/path-options.js'
import { isPlainObject } from '../../dsl/spec/place.js'
import { escapeVariables } from '../../dsl/spec/variables.js'
import { COMMIT_KEYS, pick, SETTING_KEYS, WRITE_KEYS } from '../api/arguments.js'
import { copyOfSpec } from '../api/builders/copy.js'
import type { Loading } from '../api/jobs/load.js'
import type { JobOptions, RunOptions } from '../api/options.js'
import { locationOfPath } from '../storage/location.js'
import {
  longNumber,
  once,
  pairs,
  type SharedFlags,
  wholeNumber,
  withMemoryLimit,
  withStrict,
  withTimeZone,
} from './flags.js'
import type { Terminal } from './terminal.js'

type Override = (typeof COMMIT_KEYS | typeof WRITE_KEYS)[number] | 'description' | 'effectiveAt'
type Part = Record<string, unknown>

const SCD_KINDS = ['scd1', 'scd2', 'scd3']

export interface SpecFlags extends SharedFlags, Partial<Readonly<Record<Exclude<Override, 'strict'>, unknown>>> {
  readonly source?: readonly string[]
  readonly sourceOption?: Readonly<Record<string, string>>
  readonly target?: string
  readonly engine?: string
  readonly var?: Readonly<Record<string, string>>
}

/** For any command that reads a spec's table. */
export function withSpecFlags(command: Command): Command {
  command
    .option('--target <table>', "use this table instead of the spec's")
    .option('--var <name=value>', 'a value for ${name} and :name in the spec (repeatable)', pairs)
  return withMemoryLimit(withTimeZone(command))
}

/** For the commands that run a spec. */
export function withJobFlags(command: Command): Command {
  const more = (path: string, earlier: string[] = []): string[] => [...earlier, path]
  const choice = (flags: string, help: string, ...choices: string[]): Option => new Option(flags, help).choices(choices)
  withSpecFlags(command.option('--source <path>', "read this file or glob instead of the spec's (repeatable)", more))
  return withStrict(command)
    .option('--no-strict', 'only warn, even if the spec is strict')
    .option('--source-option <name=value>', 'a read option, such as sep=; or versionAsOf=3 (repeatable)', pairs)
    .option('--effective-at <moment>', 'the moment of this batch, for scd1, scd2 and scd3')
    .option('--engine <address>', 'run on Spark Connect, such as sc://host:15002, or local')
    .optionsGroup('Options of the commit:')
    .option('--merge-schema', "add the source's new columns to the table")
    .option('--optimize-write', 'gather rows into few, large files')
    .option('--user-metadata <text>', "a note for the table's history")
    .option('--description <text>', "a new table's comment")
    .option('--txn-app-id <id>', 'with --txn-version: skip the run if the table has that version or a later one')
    .option('--txn-version <number>', 'the number of this batch', longNumber)
    .option('--max-deletes <limit>', 'refuse to remove more keys or rows than this, such as 500 or 10%')
    .optionsGroup('Options of a write spec:')
    .addOption(choice('--mode <mode>', 'what to do if the table exists', 'error', 'append', 'overwrite', 'ignore'))
    .option('--overwrite-schema', "replace the table's columns and partitioning too")
    .option('--replace-where <condition>', 'overwrite only the rows for which this holds', once)
    .addOption(choice('--partition-overwrite-mode <mode>', 'which partitions to overwrite', 'static', 'dynamic'))
    .addOption(choice('--data-change <boolean>', 'false if the write only rearranges rows', 'true', 'false'))
    .option('--num-files <count>', 'how many files to write in each partition', wholeNumber)
}

export function runOptionsOf(flags: SharedFlags & Pick<SpecFlags, 'var'>, terminal: Terminal): RunOptions {
  return { ...terminal.control, ...pick(flags, SETTING_KEYS), vars: flags.var }
}

export function jobOptionsOf(flags: SpecFlags, terminal: Terminal): JobOptions {
  return { ...runOptionsOf(flags, terminal), engine: flags.engine }
}

/** Flags that several specs share leave `--effective-at` to those that can take it. */
export function loadingOf(flags: SpecFlags, { env }: Terminal, { isShared = false } = {}): Loading {
  const isLeftOut = (spec: Part): boolean => isShared && !SCD_KINDS.some((kind) => kind in spec)
  return { env, amend: (spec) => amended(spec, isLeftOut(spec) ? { ...flags, effectiveAt: undefined } : flags) }
}

/** For run and plan of one spec. */
export async function jobLoadingOf(flags: SpecFlags, terminal: Terminal): Promise<Loading> {
  const [path, other] = flags.source ?? []
  const loading = loadingOf(flags, terminal)
  if (path === undefined || other !== undefined || 'watch' in flags || isDatabaseUrl(path)) return loading
  return (await import('./one-export.js')).withOneExport(loading, path)
}

export function flagOf(key: string): string {
  return `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`
}

function amended(spec: Part, flags: SpecFlags): Part {
  const result = { ...spec }
  const override = (section: string, changes: Part, current: unknown = result[section] ?? {}): void => {
    // A section of the wrong shape stays, for the spec's checks to report.
    if (Object.keys(changes).length > 0 && isPlainObject(current)) result[section] = { ...current, ...literal(changes) }
  }
  const [target, source] = [spec.target, spec.source].map((part) => (isPlainObject(part) ? part : { path: part }))
  const targetPath = flags.target !== undefined && { path: locationOfPath(flags.target) }
  override('target', { ...targetPath, ...pick(flags, ['description']) }, target)
  override(
    'source',
    flags.source
      ? { path: flags.source.map((path) => (path === '-' || isDatabaseUrl(path) ? path : locationOfPath(path))) }
      : {},
    source,
  )
  if (flags.sourceOption) {
    const options = { ...Object(source.options), ...literal(resolvePathOptions(flags.sourceOption, locationOfPath)) }
    result.source = { ...(isPlainObject(result.source) ? result.source : source), options }
  }
  override('options', pick(flags, COMMIT_KEYS))
  override(sectionFor(spec, pick(flags, WRITE_KEYS), ['write']), pick(flags, WRITE_KEYS))
  override(sectionFor(spec, pick(flags, ['effectiveAt']), SCD_KINDS), pick(flags, ['effectiveAt']))
  return result
}

/** Which of these operations the spec has. It must have one if there are changes for it. */
function sectionFor(spec: Part, changes: Part, operations: readonly string[]): string {
  const operation = operations.find((name) => name in spec)
  const [key] = Object.keys(changes)
  if (operation !== undefined || key === undefined) return operation ?? operations[0]
  const message = `${flagOf(key)} applies only to a spec with ${operations.map((name) => `"${name}"`).join(' or ')}.`
  throw new LakemergeError('INVALID_OPTION', message, { hint: 'Leave the option out.' })
}

/** Keeps the spec's variables out of what was given on the command line. */
function literal(changes: Part): Part {
  return copyOfSpec(changes, escapeVariables)
}
