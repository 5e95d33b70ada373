import { totalSize } from '../../../storage/storage.js'
import type { Format } from '../../format.js'
import { csvOptions } from './options.js'
import { CsvReader } from './reader.js'

export const format: Format<typeof csvOptions> = {
  options: csvOptions,
  async open(files, options, context) {
    const reader = new CsvReader(options, context, totalSize(files))
    for (const file of files)
      await reader.survey(file).catch((error) => context.findings.skipOrThrow(file.location, error))
    return { ...reader.settle(), read: (file) => reader.read(file) }
  },
}
