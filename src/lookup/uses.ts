/** What lookups do with the columns of a source, so that text is read as the type of the key that it is to match. */
import type { LookupSpec } from '../../dsl/spec/options/lookup.js'
import { findField, sameName } from '../../dsl/types.js'
import { type UseScope, usesIn, type ValueUse } from '../evaluate/value-uses.js'
import type { Run } from '../run/run.js'
import { type SourceUses, sourceScope } from '../sources/source-uses.js'
import { SOURCE_ALIAS } from './bind.js'
import { lookupTable } from './table.js'

/** The uses of the source before its lookups, given those after them. */
export async function usesBeforeLookups(
  run: Run,
  lookups: readonly LookupSpec[],
  uses: SourceUses,
): Promise<SourceUses> {
  const tables = await Promise.all(lookups.map(({ table }) => lookupTable(run, table)))
  const ofSource = sourceScope(run, SOURCE_ALIAS)
  let { list } = uses
  let read: string[] = []
  for (const [i, { on, validAt, select, default: defaults }] of [...lookups.entries()].reverse()) {
    const { fields } = tables[i]
    const ofBoth: UseScope = {
      environment: run,
      relations: [{ fields }],
      sourcePath(path) {
        const within = ofSource.sourcePath(path)
        return within === path && findField(fields, path[0]) ? undefined : within
      },
    }
    const usesOfValue = ({ name, value }: LookupSpec['select'][number], scope: UseScope): ValueUse[] => {
      const later = list.filter(({ path, kind }) => kind !== 'namesake' && sameName(path[0], name))
      const wanted = later.length > 0 ? later : [{ path: [name], kind: 'store' } as const]
      return wanted.flatMap((use) => usesIn(value, { ...use, path: use.path.slice(1) }, scope))
    }
    const own = [
      ...on.flatMap(({ name, value }) =>
        usesIn(value, { path: [], kind: 'compare', type: findField(fields, name)?.type, role: 'key' }, ofSource),
      ),
      // A time of day can be asked of a table that counts in days, so the moment keeps its own type.
      ...(validAt ? usesIn(validAt, { path: [], kind: 'compute' }, ofSource) : []),
      ...select.flatMap((each) => usesOfValue(each, ofBoth)),
      ...defaults.flatMap((each) => usesOfValue(each, ofSource)),
    ]
    const isEarlier = (column: string): boolean => !select.some(({ name }) => sameName(name, column))
    list = [...list.filter(({ path }) => isEarlier(path[0])), ...own]
    read = [...read.filter(isEarlier), ...own.map(({ path }) => path[0])]
  }
  return { ...uses, list, readByLookups: read }
}
