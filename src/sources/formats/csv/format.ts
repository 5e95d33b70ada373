/**
 * CSV as in RFC 4180, and the dialects that spreadsheets and databases write.
 *
 * 1. layout.ts reads the first records under each likely separator, and finds the separator, any title, and the header.
 * 2. tokenizer.ts cuts the UTF-8 into cells, which are ranges of bytes and not strings. In a large file the kernels do
 *    that on the workers, wherever all records are ordinary (plain-run.ts).
 * 3. data-runs.ts leaves out the records that are not data, such as a repeated header or a footer.
 * 4. reader.ts turns the cells into typed columns.
 *
 * Where a file could be read in two ways, it is refused with the option that settles it.
 */
import { totalSize } from '../../../storage/storage.js'
import type { Format } from '../../format.js'
import { csvOptions } from './options.js'
import { CsvReader } from './reader.js'

export const format: Format<typeof csvOptions> = {
  options: csvOptions,
  async open(files, options, context) {
    const reader = new CsvReader(options, context, totalSize(files))
    try {
      for (const file of files)
        await reader.survey(file).catch((error) => context.findings.skipOrThrow(file.location, error))
      return { ...reader.settle(), read: (file) => reader.read(file), close: () => reader.close() }
    } catch (error) {
      await reader.close()
      throw error
    }
  },
}
