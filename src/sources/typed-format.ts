import type { z } from 'zod'
import { type Field, findField, sameType } from '../../dsl/types.js'
import type { Batch } from '../columns/batch.js'
import { Conformer, checkNames, clash, schemaMismatch, unionOfFields } from './conform.js'
import type { Format, ReadContext, SourceFile } from './format.js'
import type { OptionsOf, typedOptions } from './options.js'

interface TypedFile {
  readonly fields: readonly Field[]
  batches(): AsyncIterable<Batch>
}

type TypedOptions = Partial<OptionsOf<typeof typedOptions>>

export const MERGE_HINT =
  'Set the read option "mergeSchema" to read the columns of all files, or give the source a schema.'

/**
 * A format whose files carry their types. `openFile` is called once for the fields, and again for each read. It holds
 * nothing open, and throws CORRUPT_FILE for a broken file.
 */
export function typedFormat<Schema extends z.ZodObject>(
  schema: Schema,
  openFile: (file: SourceFile, options: z.output<Schema>, context: ReadContext) => Promise<TypedFile>,
): Format<Schema> {
  return {
    options: schema,
    async open(files, options, context) {
      const shared = options as TypedOptions
      const open = async (file: SourceFile): Promise<TypedFile> => {
        const opened = await openFile(file, options, context)
        checkNames(opened.fields, file.location)
        return opened
      }
      const found = context.schema ?? (await fieldsOfFiles(files, open, shared, context))
      const conformer = new Conformer(found, shared, context)
      const mustAgree = !context.schema && !shared.mergeSchema && shared.rescuedDataColumn === undefined
      return {
        fields: conformer.fields,
        isBlank: conformer.isBlank,
        async *read(file) {
          const opened = await open(file)
          if (isEmpty(file, opened)) return
          if (mustAgree) checkAgrees(file.location, opened.fields, found)
          yield* conformer.conform(opened.batches(), file.location)
        },
      }
    },
  }
}

/** A file of no bytes, where the format allows one, says nothing of the columns. */
function isEmpty({ size }: SourceFile, { fields }: TypedFile): boolean {
  return size === 0 && fields.length === 0
}

async function fieldsOfFiles(
  files: readonly SourceFile[],
  open: (file: SourceFile) => Promise<TypedFile>,
  { mergeSchema }: TypedOptions,
  { findings }: ReadContext,
): Promise<readonly Field[]> {
  let fields: readonly Field[] = []
  for (const file of files) {
    const opened = await open(file).catch((error) => findings.skipOrThrow(file.location, error))
    if (!opened || isEmpty(file, opened)) continue
    if (!mergeSchema) return opened.fields
    const union = unionOfFields(fields, opened.fields)
    if (!Array.isArray(union)) throw clash(file.location, union, fields)
    fields = union
  }
  return fields
}

function checkAgrees(file: string, given: readonly Field[], first: readonly Field[]): void {
  const union = unionOfFields(first, given)
  if (!Array.isArray(union)) throw clash(file, union, first)
  const odd =
    union.find(({ type }, i) => i >= first.length || !sameType(type, first[i].type)) ??
    first.find(({ name }) => findField(given, name) === undefined)
  if (odd) throw schemaMismatch(file, odd.name, `differs from the first file in the column "${odd.name}"`, MERGE_HINT)
}
