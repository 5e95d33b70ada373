/** A spec that keeps the history of some files. */
import { LakemergeError } from '../../../dsl/errors.js'
import { suggest } from '../../../dsl/nearest.js'
import { counted } from '../../../dsl/printable.js'
import { resolvePathOptions } from '../../../dsl/spec/path-options.js'
import { type Field, findField, typeToSql } from '../../../dsl/types.js'
import { project } from '../../columns/batch.js'
import type { Run } from '../../run/run.js'
import { FEED_NAMES } from '../../sources/feeds/event-reader.js'
import { STANDARD_INPUT_PATH } from '../../sources/files/standard-input.js'
import { baseName, locationOfPath } from '../../storage/location.js'
import { RESCUED_DATA } from '../../stream/files/rescue.js'
import { LOG_POSITION } from '../../table/change-feed-source.js'
import { recogniseChanges, sampleOfChanges, withoutPreimages } from './changes.js'
import { compareExports, type DatedExports, findDatedExports } from './dated-exports.js'
import { type Proposal, propose } from './proposal.js'
import { envelopePath, readSample, type Sample } from './sample.js'
import { guardsFor, type SpecEntry } from './spec-text.js'
import type { Draft, InitChoices } from './write-spec.js'

/** What init has found out about the files. */
interface Findings extends Proposal {
  readonly sample: Sample
  readonly fields: readonly Field[]
  readonly options: Readonly<Record<string, string>>
  readonly changes?: string
  /** Columns of a change feed whose types its events do not tell. */
  readonly undeclared?: readonly string[]
  readonly dated?: DatedExports
  readonly missing?: 'delete'
  readonly notes?: readonly string[]
}

export async function draftForFiles(run: Run, source: string, choices: InitChoices, isTable: boolean): Promise<Draft> {
  const found = await examine(run, source, choices, isTable)
  const { keys, sequenceBy, track, except, changes, undeclared, dated, missing, fields, options, notes = [] } = found
  if (keys.length === 0) {
    const hint = `Name the key with --keys. The columns are: ${fields.map(({ name }) => name).join(', ')}.`
    throw new LakemergeError('AMBIGUOUS_INPUT', 'No column or pair of columns tells the rows apart.', {
      hint,
      file: source,
    })
  }
  const dating = dated ? "their file's name" : 'the run'
  return {
    name: dated?.subject ?? baseName(source),
    summary: 'keeps history as SCD2',
    report: { keys, sequenceBy, track, changes, undeclared, except, missing, recordPath: options.recordPath },
    guesses: [
      ['keys', keys.join(', ')],
      [
        'sequenceBy',
        changes ? `the feed's own (changes: ${changes})` : (sequenceBy ?? `none, so rows date from ${dating}`),
      ],
      ['track', track.join(', ') || 'nothing'],
      ['except', except.join(', ')],
      ['source', dated ? `each new ${baseName(dated.path)} (${counted(dated.files.length, 'file')} so far)` : ''],
      [
        'missing',
        dated
          ? missing
            ? 'delete, since each file looks like a full snapshot'
            : 'keep; make it delete if each file is a full snapshot'
          : '',
      ],
      ['recordPath', choices.sourceOption?.recordPath ? '' : (options.recordPath ?? '')],
    ],
    notes: [
      ...(undeclared?.length
        ? [`First give the types of ${undeclared.join(', ')} in the read option schemaHints.`]
        : []),
      ...notes,
    ],
    targetComment: 'The Delta table, which the first run creates.',
    entries: (relative) => [
      ...sourceEntries(found, source, relative),
      guardsFor(
        found.sample.length,
        changes
          ? []
          : [
              {
                about: [
                  'A new column is refused until a run has --merge-schema, or the spec has this.',
                  'mergeSchema: true',
                ],
              },
            ],
      ),
      scd2Entry(found),
    ],
  }
}

async function examine(run: Run, source: string, choices: InitChoices, isTable: boolean): Promise<Findings> {
  let options = resolvePathOptions(choices.sourceOption ?? {}, locationOfPath)
  const read = (path: string): Promise<Sample> => readSample(run, { input: { paths: [path] }, options })
  const keysIn = (fields: readonly Field[]): string[] | undefined => choices.keys?.map((key) => columnFor(key, fields))
  const exports = isTable || source === STANDARD_INPUT_PATH ? undefined : await findDatedExports(run, source)
  const sampled = exports?.sampled ?? source
  const changes = await recogniseChanges(run, sampled, options)
  if (changes) {
    const reading = { input: { paths: [source] }, changes, options }
    const { sample, undeclared } = await sampleOfChanges(reading, (each) => readSample(run, each))
    const fields = withRows(sample, source).fields.filter(({ name }) => !FEED_NAMES.includes(name))
    const rows = project(withoutPreimages(sample), [...fields, LOG_POSITION])
    const proposal = propose(rows, { keys: keysIn(fields), sequence: LOG_POSITION.name })
    return { ...proposal, sequenceBy: undefined, sample, fields, options, changes, undeclared }
  }
  let sample = await read(sampled)
  const isOuterKey = choices.keys?.some((key) => findField(sample.fields, key))
  const recordPath =
    isOuterKey || Object.keys(options).some((key) => /^recordPath$/i.test(key)) ? undefined : envelopePath(sample)
  if (recordPath !== undefined) {
    options = { ...options, recordPath }
    run.warnings.discard()
    sample = await read(sampled)
  }
  const { fields } = withRows(sample, sampled)
  const found = { sample, fields, options, dated: exports }
  if (exports === undefined) return { ...found, ...propose(sample, { keys: keysIn(fields) }) }

  const asChanges = propose(sample, { keys: keysIn(fields), datedBy: 'file' })
  const { keys } = asChanges
  const { areSnapshots, notes } = await compareExports(exports, keys, read)
  if (!areSnapshots) return { ...found, ...asChanges, notes }
  return { ...found, ...propose(sample, { keys, datedBy: 'snapshot' }), missing: 'delete', notes }
}

function withRows(sample: Sample, file: string): Sample {
  if (sample.length > 0) return sample
  const hint = 'Give a file with some rows, from which the columns and their types can be told.'
  throw new LakemergeError('AMBIGUOUS_INPUT', 'The file has no rows.', { hint, file })
}

function columnFor(name: string, fields: readonly Field[]): string {
  const found = findField(fields, name)
  if (found !== undefined) return found.name
  const hint = suggest(
    name,
    fields.map((field) => field.name),
  )
  throw new LakemergeError('UNKNOWN_COLUMN', `The file has no column "${name}".`, { hint, column: name })
}

function sourceEntries(found: Findings, source: string, relative: (location: string) => string): SpecEntry[] {
  const { fields, undeclared = [], changes, dated, sample } = found
  const width = fields.reduce((widest, { name }) => Math.max(widest, name.length), 0)
  const about = [
    dated
      ? 'Each run takes the new and the corrected files, and --source FILE one from elsewhere. They have the columns'
      : 'To load another file, give --source FILE. This one has the columns',
    ...fields.map(({ name, type }) => `  ${name.padEnd(width)}  ${undeclared.includes(name) ? '?' : typeToSql(type)}`),
    ...(undeclared.length > 0
      ? ['The events have no schemas. Before the first run, give the types marked ? in the read option schemaHints.']
      : []),
  ]
  const loader = dated && {
    'cloudFiles.format': sample.format,
    'cloudFiles.inferColumnTypes': true,
    'cloudFiles.allowOverwrites': true,
  }
  const options = Object.entries({ ...loader, ...resolvePathOptions(found.options, relative) })
  const path = relative(dated?.path ?? source)
  const details: SpecEntry[] = [
    ...(changes ? [{ key: 'changes', value: changes }] : []),
    ...(dated ? [{ key: 'format', value: 'cloudFiles' }] : []),
    ...(options.length > 0 ? [{ key: 'options', entries: options.map(([key, value]) => ({ key, value })) }] : []),
  ]
  const stream = {
    about: ['Each file is a batch as of the date in its name. One that comes late takes its place in the past.'],
    key: 'stream',
    entries: [{ key: 'effectiveAtFromName', value: true }],
  }
  const entry = details.length === 0 ? { value: path } : { entries: [{ key: 'path', value: path }, ...details] }
  return [{ about, key: 'source', ...entry }, ...(dated ? [stream] : [])]
}

function scd2Entry({ keys, sequenceBy, except, trackExcept, changes, dated, missing }: Findings): SpecEntry {
  const optional = (isSet: boolean, key: string, value: unknown, example: string, ...about: string[]): SpecEntry =>
    isSet ? { about, key, value } : { about: [...about, `${key}: ${example}`] }
  const dating = dated ? "their file's name" : 'the run, or from --effective-at'
  const unstored = [...except, ...(dated ? [RESCUED_DATA] : [])]
  const reasons = [
    ...(except.length > 0
      ? ['Not stored: what describes the file would make a new version of every row in every load.']
      : []),
    ...(dated
      ? [`Without ${RESCUED_DATA}, a value that does not fit its column stops the run, and does not become null.`]
      : []),
  ]
  const ofFiles = [
    sequenceBy === undefined
      ? {
          about: [
            `If a column orders a key's changes, name it. Until then, rows date from ${dating}.`,
            'sequenceBy: updated_at',
          ],
        }
      : {
          about: ["The column that orders a key's changes, so that a late row lands where it belongs."],
          key: 'sequenceBy',
          value: sequenceBy,
        },
    optional(
      trackExcept.length > 0,
      'trackExcept',
      trackExcept,
      '[last_login]',
      'Each column is tracked, later ones too: its change makes a new version. These are corrected in place instead.',
    ),
    ...(unstored.length > 0 ? [{ about: reasons, key: 'except', value: unstored }] : []),
    optional(
      missing !== undefined,
      'missing',
      missing,
      'delete',
      ...(dated
        ? ['If each file is a full snapshot, this closes the keys that it lacks.']
        : [
            'If each file is a full snapshot, this closes the keys that it lacks, as of the time of the run.',
            'For a file of another day, run with --effective-at.',
          ]),
    ),
  ]
  return {
    about: ['scd2 keeps a row for each version of a key, with valid_from, valid_to and is_current.'],
    key: 'scd2',
    entries: [
      { about: ['The columns that identify an entity.'], key: 'keys', value: keys },
      ...(changes
        ? [{ about: ["The feed supplies the sequence and the deletes, and adds the table's new columns."] }]
        : ofFiles),
    ],
  }
}
