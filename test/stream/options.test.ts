/** docs/stream-options.md has a row for each option of the manuals of Auto Loader and Delta Lake, and each row is true. */
import { describe, expect, test } from 'vitest'
import { DeltaTable, planSpec } from '../../src/index.js'
import { tableSchema } from '../../src/stream/delta/options.js'
import { loaderSchema } from '../../src/stream/files/options.js'
import { projectText } from '../support/project.js'
import { project } from './support.js'

const LOADER = `
  allowOverwrites awsAccessKey awsSecretKey backfillInterval cleanSource cleanSource.moveDestination
  cleanSource.retentionDuration client clientEmail clientId clientSecret connectionString fetchParallelism format
  includeExistingFiles inferColumnTypes maxBytesPerTrigger maxFileAge maxFilesPerTrigger partitionColumns pathRewrites
  privateKey privateKeyId projectId queueName queueUrl region resourceGroup resourceTag
  restrictNotificationSetupToSameAWSAccountId roleArn roleExternalId roleSessionName schemaEvolutionMode schemaHints
  schemaLocation stsEndpoint subscription subscriptionId tenantId useIncrementalListing useManagedFileEvents
  useNotifications useStrictGlobber validateOptions databricks.serviceCredential`
const FORMAT = `
  allowBackslashEscapingAnyCharacter allowComments allowNonNumericNumbers allowNumericLeadingZeros allowSingleQuotes
  allowUnquotedControlChars allowUnquotedFieldNames arrayElementName attributePrefix avroSchema badRecordsPath
  charToEscapeQuoteEscaping charset columnNameOfCorruptRecord comment compression dateFormat datetimeRebaseMode
  declaration delimiter dropFieldIfAllNull emptyValue encoding enforceSchema escape excludeAttribute fileNamePattern
  header ignoreCorruptFiles ignoreLeadingWhiteSpace ignoreMissingFiles ignoreNamespace ignoreSurroundingSpaces
  ignoreTrailingWhiteSpace inferSchema inferTimestamp int96RebaseMode lineSep locale maxCharsPerColumn maxColumns
  mergeSchema mode modifiedAfter modifiedBefore multiLine nanValue negativeInf nullValue parserCaseSensitive
  pathGlobFilter positiveInf preferDate prefersDecimal primitivesAsString quote readerCaseSensitive
  recursiveFileLookup rescuedDataColumn rootTag rowTag rowValidationXSDPath samplingRatio sep singleVariantColumn
  skipRows timeZone timestampFormat timestampNTZFormat unescapedQuoteHandling validateName valueTag wholeText`
const DELTA = `
  checkpointLocation dataChange excludeRegex failOnDataLoss ignoreChanges ignoreDeletes ignoreFileDeletion
  maxBytesPerTrigger maxFilesPerTrigger mergeSchema optimizeWrite overwriteSchema path queryName readChangeFeed
  replaceWhere timestampAsOf userMetadata versionAsOf startingVersion startingTimestamp skipChangeCommits`

function rowsUnder(heading: string) {
  const section = projectText('docs/stream-options.md')
    .split(/^#+ /m)
    .find((each) => each.startsWith(heading))!
  return [...section.matchAll(/^\| (`.*?) \| (Honoured|Refused) \|(.*?)\|(.*)\|$/gm)].flatMap(
    ([, names, status, where, note]) =>
      names.split(', ').map((name) => ({ name: name.slice(1, -1), status, where: where.trim(), note: note.trim() })),
  )
}

const [loaderRows, formatRows, deltaRows] = [
  "Auto Loader's options",
  'Options of the file formats',
  "Delta's options",
].map(rowsUnder)

test.each([
  ['Auto Loader', loaderRows, LOADER, Object.keys(loaderSchema.shape)],
  ['the formats', formatRows, FORMAT, []],
  ['Delta', deltaRows, DELTA, Object.keys(tableSchema.shape)],
])('each option of %s has a row, and each refusal a reason', (_, rows, manual, ours) => {
  expect(rows.map(({ name }) => name)).toEqual(expect.arrayContaining([...manual.trim().split(/\s+/), ...ours]))
  expect(rows.filter(({ status, note }) => status === 'Refused' && note === '')).toEqual([])
})

/** Values for the options that are refused. Any other is given a value of no type, which its own check must report. */
const REFUSED = { useManagedFileEvents: true, inferSchema: true, samplingRatio: 0.5, dataChange: false, txnVersion: 1 }
const valueFor = ({ name, status }) => (status === 'Honoured' ? [[]] : (REFUSED[name] ?? '1'))

async function check({ name, status }, spec) {
  const { message } = await planSpec(spec).then(
    () => ({ message: 'accepted' }),
    (error) => error,
  )
  expect(message, name).toMatch(status === 'Honoured' ? /must be/ : /refused|does not apply|^A stream/)
}

describe('each row says what becomes of its option', () => {
  test('Auto Loader', async () => {
    const { spec } = project()
    for (const row of loaderRows)
      await check(
        row,
        spec({}, {}, { options: { 'cloudFiles.format': 'csv', [`cloudFiles.${row.name}`]: valueFor(row) } }),
      )
  })

  test('the formats', async () => {
    const { spec } = project()
    for (const row of formatRows) {
      for (const format of row.where.replace('all', 'csv, binaryFile').split(', ')) {
        await check(row, spec({ format, ...(format === 'xml' && { rowTag: 'row' }), [row.name]: valueFor(row) }))
      }
    }
  })

  test('Delta', async () => {
    const { at } = project()
    await DeltaTable.forPath(at('source')).write([{ id: 1 }])
    for (const row of deltaRows) {
      const spec = {
        target: at('table'),
        source: { path: at('source'), options: {} },
        stream: {},
        options: {},
        write: {},
      }
      if (row.name === 'dataChange') spec.write = { mode: 'overwrite' }
      if (row.name.startsWith('txn')) spec.options = { txnAppId: 'a', txnVersion: 1 }
      row.where.split('.').reduce((part, key) => part[key], spec)[row.name] = valueFor(row)
      await check(row, spec)
    }
  })
})
