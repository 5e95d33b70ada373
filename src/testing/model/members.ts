/** Fields of structs that `ignoreNullUpdates` names. The model makes a column of each, and puts them back at the end. */
import { cell } from './cells.js'
import { listOf, type ModelBatch, type ModelOptions, type ModelRow } from './options.js'

/** What `model` makes of the flattened batches, with its structs whole again. */
export function withMembers(
  batches: readonly ModelBatch[],
  options: ModelOptions,
  model: (batches: readonly ModelBatch[], options: ModelOptions) => ModelRow[],
): ModelRow[] {
  const { ignoreNullUpdates: listed, deleteWhen, scope } = options
  if (typeof listed !== 'object' || !listed.some((item) => item.includes('.'))) return model(batches, options)
  const rows = batches.flatMap((batch) => batch.rows)
  const items = listed.filter((item) => !rows.some((row) => item in row))
  const paths = [...new Set(items.flatMap((item) => pathsAlong(item.split('.'), rows, '')))]
  const members = paths.filter((path) => path.includes('.'))
  const whole = (row: ModelRow): ModelRow => members.reduceRight(putBack, row)
  const ofWhole = (test: (row: ModelRow) => boolean) => (row: ModelRow) => test(whole(row))
  const withTheirs = (names: ModelBatch['except']): string[] | undefined =>
    names === undefined
      ? undefined
      : [...listOf(names), ...members.filter((each) => listOf(names).includes(each.split('.')[0]))]

  const flat = batches.map((batch) => ({
    ...batch,
    rows: batch.rows.map((row) => members.reduce(takeOut, row)),
    except: withTheirs(batch.except),
    scope: batch.scope && { ...batch.scope, holds: ofWhole(batch.scope.holds) },
  }))
  return model(flat, {
    ...options,
    ...(options.kind === 'scd2' && { track: withTheirs(options.track), trackExcept: withTheirs(options.trackExcept) }),
    ignoreNullUpdates: [...listed, ...paths],
    except: withTheirs(options.except),
    deleteWhen: deleteWhen && ofWhole(deleteWhen),
    scope: scope && ofWhole(scope),
  } as ModelOptions).map(whole)
}

/** Such as `address` and `address.city`. `*` is every field that these structs have, at every depth. */
function pathsAlong([first, ...rest]: readonly string[], structs: readonly ModelRow[], prefix: string): string[] {
  if (first === undefined) return []
  const names = first === '*' ? [...new Set(structs.flatMap(Object.keys))] : [first]
  return names.flatMap((name) => {
    const inner = structs.map((each) => each[name]).filter((value): value is ModelRow => value?.constructor === Object)
    return [prefix + name, ...pathsAlong(first === '*' && rest.length === 0 ? ['*'] : rest, inner, `${prefix}${name}.`)]
  })
}

const parentAndName = (member: string): string[] => member.split(/\.(?=[^.]*$)/)

function takeOut(row: ModelRow, member: string): ModelRow {
  const [parent, name] = parentAndName(member)
  if (!(parent in row)) return row
  const struct = cell(row, parent) as ModelRow | null
  return { ...row, [parent]: struct && { ...struct, [name]: null }, [member]: struct && cell(struct, name) }
}

function putBack(row: ModelRow, member: string): ModelRow {
  const [parent, name] = parentAndName(member)
  const { [member]: value = null, ...others } = row
  const struct = cell(row, parent) as ModelRow | null
  return struct === null ? others : { ...others, [parent]: { ...struct, [name]: value } }
}
