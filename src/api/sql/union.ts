/** UNION ALL. Columns go by position, take the names of the first query, and the type that they have in common. */
import { LakemergeError } from '../../../dsl/errors.js'
import type { Query } from '../../../dsl/statement/syntax.js'
import { type Field, field, findField, STRING, sameName, VOID } from '../../../dsl/types.js'
import { commonType } from '../../columns/cast/cast.js'
import { layoutOf } from '../../columns/column.js'
import { type Bound, bind, castTo } from '../../evaluate/bind.js'
import { pathOfWritten, UNTYPED } from '../../evaluate/bound.js'
import { unify } from '../../evaluate/coerce.js'
import { evaluate } from '../../evaluate/evaluate.js'
import type { Run } from '../../run/run.js'
import { InputColumn } from '../../sources/input-column.js'
import type { SourceUses } from '../../sources/source-uses.js'
import { type OpenSource, relationOf, type SourceReport } from '../../table/open-source.js'
import { checkDistinctNames } from './derived.js'
import type { OpenQuery } from './select.js'

type Opener = (run: Run, query: Query, uses: SourceUses, names?: readonly string[]) => Promise<OpenQuery>

const hasStar = ({ select }: Query): boolean => select.some(({ kind }) => kind === 'star')

export async function openUnion(
  run: Run,
  open: Opener,
  queries: readonly Query[],
  uses: SourceUses,
  given?: readonly string[],
): Promise<OpenQuery> {
  const opened: OpenQuery[] = []
  const close = async (): Promise<void> => void (await Promise.all(opened.map((each) => each.close())))
  const openPart = async (query: Query, its: SourceUses, names?: readonly string[]): Promise<OpenQuery> => {
    opened.push(await open(run, query, its, names))
    return opened[opened.length - 1]
  }
  try {
    const parts: { query: Query; source: OpenQuery }[] = []
    let names = given
    for (const query of queries) {
      const source = await openPart(query, uses, names)
      // An empty file has no columns of its own, by whose positions the others could go.
      if (source.isBlank && hasStar(query)) continue
      names ??= checkDistinctNames(source.fields).map(({ name }) => name)
      if (parts.length > 0) checkAligned(parts[0].source, source, hasStar(query) || hasStar(parts[0].query))
      parts.push({ query, source })
    }
    if (parts.length === 0) return { ...opened[0], close }
    // The caller reports a wrong number of columns.
    if (parts[0].source.fields.length !== names?.length) return { ...parts[0].source, close }
    const clashing = names.filter((name, i) =>
      isGuessedApart(
        parts.map(({ source }) => source.fields[i]),
        uses,
        name,
      ),
    )
    for (const part of clashing.length > 0 ? parts : []) {
      if (part.source.files !== undefined) part.source = await openPart(part.query, asText(uses, clashing), names)
    }
    const sources = parts.map(({ source }) => source)
    const reported = [...sources, ...opened.filter(({ isBlank }) => isBlank)]
    return { ...united(run, sources, uses), ownNames: sources[0].ownNames, report: () => joined(reported), close }
  } catch (error) {
    await close()
    throw error
  }
}

function checkAligned(first: OpenQuery, other: OpenQuery, hasStars: boolean): void {
  if (first.fields.length !== other.fields.length) {
    const message = `One query of the UNION gives ${first.fields.length} columns, and another ${other.fields.length}.`
    throw new LakemergeError('SCHEMA_MISMATCH', message, {
      hint: 'Select the same columns in each, in the same order.',
    })
  }
  // The fields of JSON records have no order. Spark sorts them by name, and here they come as they were first seen.
  if (!hasStars || !(first.canOmit || other.canOmit)) return
  const [left = [], right = []] = [first.ownNames, other.ownNames]
  const moved = right.find(
    (name, i) => !sameName(name, left[i]) && left.some((each, j) => sameName(each, name) && !sameName(each, right[j])),
  )
  if (moved === undefined) return
  throw new LakemergeError(
    'SCHEMA_MISMATCH',
    `The column "${moved}" has different positions in the queries of the UNION.`,
    {
      hint: 'A UNION goes by position. List the columns in place of *.',
      column: moved,
    },
  )
}

/** Whether types were inferred that one file with all the rows would not have got: `7` here and `007` there. */
function isGuessedApart(fields: readonly Field[], uses: SourceUses, name: string): boolean {
  const types = fields.map(({ type }) => type).filter((type) => type !== UNTYPED && type.kind !== 'void')
  const isApart = (type: Field['type']): boolean =>
    (type.kind === 'string') !== (types[0].kind === 'string') || commonType(type, types[0]) === undefined
  return InputColumn.of(uses).child(name).type === undefined && types.some(isApart)
}

function asText(uses: SourceUses, names: readonly string[]): SourceUses {
  const others = uses.list.filter(({ path }) => !names.some((name) => sameName(name, path[0])))
  return {
    ...uses,
    list: [...others, ...names.map((name) => ({ path: [name], kind: 'store', type: STRING }) as const)],
  }
}

function united(run: Run, sources: readonly OpenSource[], uses: SourceUses): Omit<OpenSource, 'report' | 'close'> {
  const read = (source: OpenSource, path: readonly string[]): Bound =>
    bind({ kind: 'column', path }, { environment: run, relations: [relationOf(source)] })
  const wanted = InputColumn.of(uses)
  const values = sources[0].fields.map(({ name }) => {
    const parts = sources.map((source) => read(source, [name]))
    const { isOnlyText, type } = wanted.child(name)
    // Spark would make numbers of a file's text beside a number, and lose its spelling on the way to a column of text.
    const hasFileText = parts.some((part, i) => part.type.kind === 'string' && sources[i].files !== undefined)
    const staysText =
      (isOnlyText || type?.kind === 'string') &&
      hasFileText &&
      parts.every((part) => ['fixed', 'bytes'].includes(layoutOf(part.type)))
    return { name, parts: staysText ? parts.map((part) => castTo(part, STRING, run)) : unify(parts, run) }
  })
  const written = [...new Set(sources.flatMap(({ hidden = [] }) => hidden.map(({ name }) => name)))]
  const texts = written.map((name) => {
    const path = pathOfWritten(name) as string[]
    const textIn = (source: OpenSource): Bound => {
      const column = read(source, path.slice(0, 1))
      const isNull = column.type === UNTYPED || column.type === VOID
      return castTo(isNull ? column : read(source, path), STRING, run)
    }
    return { name, parts: sources.map(textIn) }
  })
  const outputs = [...values, ...texts]
  // A column keeps the collation that it has in any of the queries.
  const fields = outputs.map(({ name, parts }) => ({
    ...field(name, parts[0].type),
    metadata: Object.assign({}, ...sources.map((source) => findField(source.fields, name)?.metadata)),
  }))
  const files = sources.flatMap((source) => source.files ?? [])
  return {
    fields: fields.slice(0, values.length),
    hidden: fields.slice(values.length),
    isBlank: sources.every(({ isBlank }) => isBlank),
    canOmit: sources.some(({ canOmit }) => canOmit),
    files: files.length > 0 ? files : undefined,
    async *batches() {
      for (const [i, source] of sources.entries()) {
        for await (const batch of source.batches())
          yield { fields, columns: outputs.map(({ parts }) => evaluate(parts[i], [batch])), length: batch.length }
      }
    },
  }
}

function joined(sources: readonly OpenSource[]): SourceReport {
  const reports = sources.map((source) => source.report())
  return {
    droppedRows: reports.reduce((sum, { droppedRows }) => sum + droppedRows, 0),
    skippedFiles: reports.reduce((sum, { skippedFiles }) => sum + skippedFiles, 0),
    detected: Object.assign({}, ...reports.map(({ detected }) => detected)),
    emptyFiles: [...new Set(reports.flatMap(({ emptyFiles = [] }) => emptyFiles))],
    guesses: new Map(reports.flatMap(({ guesses = [] }) => [...guesses])),
  }
}
