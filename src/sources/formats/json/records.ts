/** A JSON file as loose records. */
import * as z from 'zod'
import type { ReadContext, SourceFile } from '../../format.js'
import { flag, invalidOption, name, recordOptions, separator } from '../../options.js'
import type { LooseRecord } from '../../records/loose.js'
import { asText, utf8Chunks } from '../../text/decode.js'
import { linesOf } from '../../text/lines.js'
import { Replay } from '../../text/replay.js'
import { findRecordPath } from './envelope.js'
import { JsonSplitter } from './splitter.js'

/** `data.items`, or a list of the names if one has a dot. `$` is the document itself, as in JSONPath. */
const recordPath = z.preprocess(
  (path) =>
    typeof path === 'string'
      ? path
          .replace(/^\$(?:\.|$)|\[\*?\]$/g, '')
          .split('.')
          .filter(Boolean)
      : path,
  z.array(name, 'must be a path such as data.items'),
)

export const jsonOptions = z.object({
  allowBackslashEscapingAnyCharacter: flag.default(false),
  allowComments: flag.default(false),
  allowNonNumericNumbers: flag.default(true),
  allowNumericLeadingZeros: flag.default(false),
  allowSingleQuotes: flag.default(true),
  allowUnquotedControlChars: flag.default(false),
  allowUnquotedFieldNames: flag.default(false),
  dropFieldIfAllNull: flag.default(false),
  inferTimestamp: flag.default(false),
  prefersDecimal: flag.default(false),
  primitivesAsString: flag.default(false),
  recordPath: recordPath.optional(),
  lineSep: separator.optional(),
  multiLine: flag.optional(),
  ...recordOptions,
})

export type JsonOptions = z.output<typeof jsonOptions>

/** Text is parsed in pieces of this size, so that its records are freed while still in V8's young generation, which is cheap. */
const PIECE = 64 * 1024
/** So much of a file is searched for an array of records. */
const HEAD_BYTES = 256 * 1024

/** `readLines` takes over a file that begins with an object, and so may be JSON Lines. */
export async function* jsonRecords<Chunk = LooseRecord[]>(
  file: SourceFile,
  options: JsonOptions,
  context: ReadContext,
  readLines?: (text: AsyncIterable<Buffer>) => AsyncIterable<Chunk>,
): AsyncGenerator<LooseRecord[] | Chunk> {
  const { multiLine, lineSep, recordPath, singleVariantColumn } = options
  if (multiLine && lineSep !== undefined)
    throw invalidOption('lineSep', 'cannot be used with "multiLine"', 'Keep one of the two.')
  const text = new Replay(utf8Chunks(file, options.encoding, context))
  try {
    const isDetected = recordPath === undefined && singleVariantColumn === undefined
    const head = isDetected ? await headOf(text) : ''
    const path = isDetected ? findRecordPath(head, options, file.location, context) : recordPath
    const splitter = new JsonSplitter(options, file.location, path)
    if (multiLine === false || lineSep !== undefined) {
      let line = 0
      for await (const lines of linesOf(asText(text.forTheLastTime()), lineSep, file.location))
        yield lines.flatMap((each) => splitter.whole(each, ++line))
    } else if (readLines && path === undefined && /^\s*\{/.test(head)) yield* readLines(text.forTheLastTime())
    else {
      for await (const chunk of text.forTheLastTime()) yield* recordsIn(chunk.toString(), splitter)
      yield splitter.push('', true)
    }
  } finally {
    await text.close()
  }
}

async function headOf(text: Replay<Buffer>): Promise<string> {
  let head = ''
  for await (const chunk of text.fromStart()) {
    head += chunk.toString('utf8', 0, 3 * HEAD_BYTES + 4)
    if (head.length >= HEAD_BYTES) break
  }
  return head.slice(0, HEAD_BYTES)
}

export function* recordsIn(chunk: string, splitter: JsonSplitter): Generator<LooseRecord[]> {
  for (let at = 0; at < chunk.length; at += PIECE) yield splitter.push(chunk.slice(at, at + PIECE), false)
}
