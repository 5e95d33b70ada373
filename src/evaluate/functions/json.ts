/** The functions of JSON text. As in Spark, text that cannot be read gives null. */
import { LakemergeError } from '../../../dsl/errors.js'
import { STRING, typeToSql } from '../../../dsl/types.js'
import { literal } from '../bound.js'
import { coerce, constantOf, wrongType } from '../coerce.js'
import { memoizeLast, strictCall } from '../kernels.js'
import { type Definitions, define, scalar } from './definition.js'
import { inferredType, jsonReader } from './json-read.js'
import { type JsonNode, type JsonStep, parseJson } from './json-text.js'
import { jsonWriter } from './json-write.js'
import { invalid } from './nested.js'
import { failsFast, optionsOf, schemaOf, TIME_FORMATS } from './text-formats.js'

const STEP = /\.([^.[]+)|\['([^']+)'\]|\[(\d+|\*)\]/gy

/** Undefined for text that is no path. */
const stepsOf = memoizeLast((path): JsonStep[] | undefined => {
  const steps = [...path.slice(1).matchAll(STEP)]
  if (path[0] !== '$' || steps.map(([text]) => text).join('') !== path.slice(1)) return undefined
  if (steps.some((step) => step.slice(1).includes('*'))) {
    throw new LakemergeError('UNSUPPORTED', `The JSON path ${path} has a wildcard.`, {
      hint: 'Name each field and index.',
    })
  }
  return steps.map(([, name, quoted, index]) => name ?? quoted ?? Number(index))
})

/** A field that is null counts as absent, while a null in an array is the text "null". */
function find(json: JsonNode, [step, ...rest]: readonly JsonStep[]): JsonNode | undefined {
  if (step === undefined) return json
  const named = (json.members ?? []).filter(
    ([key, { text }]) => key === step && (typeof key === 'number' || text !== 'null'),
  )
  return named.map(([, member]) => find(member, rest)).find(Boolean)
}

function getJsonObject(text: string, path: string): string | null {
  const steps = stepsOf(path)
  const json = steps && parseJson(text, 'get_json_object')
  const found = json && find(json, steps)
  return found?.string ?? found?.text ?? null
}

const NESTED_KINDS = ['struct', 'array', 'map']

export const JSON_FUNCTIONS: Definitions = {
  get_json_object: scalar([STRING, STRING], STRING, getJsonObject),
  from_json: define([2, 3], ([text, schema, given], environment, name) => {
    const type = schemaOf(schema, environment)
    if (!NESTED_KINDS.includes(type.kind)) throw wrongType(schema, 'the schema of a struct, an array or a map')
    if (text.type.kind !== 'string' && text.type.kind !== 'void' && !text.written) throw wrongType(text, 'STRING')
    const options = optionsOf(given, name, ['mode', ...TIME_FORMATS])
    return strictCall(
      name,
      type,
      [coerce(text, STRING, environment)],
      jsonReader(type, options, environment, failsFast(options)),
    )
  }),
  to_json: define([1, 2], ([value, given], environment, name) => {
    if (!NESTED_KINDS.includes(value.type.kind)) throw wrongType(value, 'a struct, an array or a map')
    const options = optionsOf(given, name, ['ignoreNullFields', ...TIME_FORMATS])
    return strictCall(name, STRING, [value], jsonWriter(value.type, options, environment))
  }),
  schema_of_json: define(1, ([text], environment) => {
    const json = parseJson(constantOf<string>(text, STRING, environment) ?? '', 'from_json')
    if (json === undefined) throw invalid('schema_of_json is given text that is not JSON.', 'Give one whole record.')
    return literal(STRING, typeToSql(inferredType(json)))
  }),
}
