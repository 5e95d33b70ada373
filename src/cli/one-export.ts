/**
 * `--source FILE` for a spec that follows dated exports. A stream belongs to its folder, so the file is loaded by itself,
 * as of the date in its name. The table is the same as if the stream had taken it, also if the stream does so later.
 */
import { LakemergeError } from '../../dsl/errors.js'
import { isPlainObject } from '../../dsl/spec/place.js'
import type { Loading } from '../api/jobs/load.js'
import { formatOfExtension } from '../sources/files/formats.js'
import { GLOB } from '../sources/files/list.js'
import { baseName, locationOfPath } from '../storage/location.js'
import { dateInName, momentText } from '../stream/files/dated.js'

type Part = Record<string, unknown>

export function withOneExport(loading: Loading, path: string): Loading {
  const file = locationOfPath(path)
  if (GLOB.test(baseName(file)) || formatOfExtension(file) === undefined) return loading
  return { ...loading, amend: (spec) => asOneExport(loading.amend?.(spec) ?? spec, file) }
}

function asOneExport(spec: Part, file: string): Part {
  const { stream, source, ...rest } = spec
  const kind = ['scd1', 'scd2', 'scd3'].find((each) => isPlainObject(spec[each]))
  if (!kind || !isPlainObject(stream) || stream.effectiveAtFromName !== true || !isPlainObject(source)) return spec
  const {
    'cloudFiles.format': format,
    'cloudFiles.inferColumnTypes': isTyped,
    'cloudFiles.allowOverwrites': _,
    ...options
  } = Object(source.options)
  // With other options of the loader, the stream would read the file in another way.
  if (isTyped !== true || Object.keys(options).some((name) => /^cloudFiles\./i.test(name))) return spec
  const { effectiveAt = momentOf(file), ...operation } = spec[kind] as Part
  return { ...rest, source: { ...source, format, options }, [kind]: { ...operation, effectiveAt } }
}

/** As text, which the spec's time zone then applies to. */
function momentOf(file: string): string {
  const date = dateInName(baseName(file), 'UTC')
  if (date?.text.endsWith('Z')) return new Date(Number(date.moment / 1000n)).toISOString()
  if (date !== undefined) return momentText(date.moment, 'UTC')
  const message = "The spec dates each file by its name, and this file's name does not hold exactly one date."
  throw new LakemergeError('INVALID_OPTION', message, { hint: 'Give its date with --effective-at.', file })
}
