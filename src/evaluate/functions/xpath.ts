/** XPath 1.0 over a text of XML. As in Spark, names match whatever their namespace. */
import { createRequire } from 'node:module'
import { messageOf } from '../../../dsl/errors.js'
import {
  arrayType,
  BOOLEAN,
  type DataType,
  DOUBLE,
  FLOAT,
  INTEGER,
  LONG,
  SHORT,
  STRING,
  type Value,
} from '../../../dsl/types.js'
import { describeValue } from '../../columns/convert/plain.js'
import { literal } from '../bound.js'
import { coerce, constantOf } from '../coerce.js'
import { strictCall } from '../kernels.js'
import { type Definition, type Definitions, define } from './definition.js'
import { saturatedLong } from './maths.js'
import { invalid } from './nested.js'

// The packages' own declarations would bring the browser's globals into the whole program.
interface XPathResult {
  booleanValue(): boolean
  numberValue(): number
  stringValue(): string
  toArray?(): { nodeValue: string | null }[]
}

interface XPathPackage {
  parse(path: string): { evaluate(options: { node: unknown; allowAnyNamespaceForNoPrefix: boolean }): XPathResult }
}

interface DomPackage {
  DOMParser: new (options: object) => { parseFromString(text: string, type: string): { doctype: unknown } }
}

function evaluatorOf(path: string): (xml: string) => XPathResult {
  const { parse }: XPathPackage = createRequire(import.meta.url)('xpath')
  const { DOMParser }: DomPackage = createRequire(import.meta.url)('@xmldom/xmldom')
  const onError = (level: string, message: string): void => {
    if (level !== 'warning' || !message.startsWith('Unicode replacement')) throw new Error(message)
  }
  const parser = new DOMParser({ onError, normalizeLineEndings: (text: string) => text.replace(/\r\n?/g, '\n') })
  let compiled: ReturnType<typeof parse> | undefined
  return (xml) => {
    try {
      compiled ??= parse(path)
      const node = parser.parseFromString(xml, 'text/xml')
      // The parser loads no DTD, so the entities and defaults that one declares would be missed.
      if (node.doctype) throw new Error('it has a DOCTYPE')
      return compiled.evaluate({ node, allowAnyNamespaceForNoPrefix: true })
    } catch (error) {
      const message = `The path ${describeValue(path, STRING)} cannot be applied to ${describeValue(xml, STRING)}: ${messageOf(error).split('\n')[0]}.`
      throw invalid(message, 'Check the path, and that the text is well-formed XML.')
    }
  }
}

function giving(type: DataType, convert: (result: XPathResult) => Value): Definition {
  return define(2, ([xml, given], environment, name) => {
    const operand = coerce(xml, STRING, environment)
    const path = constantOf<string>(given, STRING, environment)
    if (!path) return literal(type, null)
    const evaluate = evaluatorOf(path)
    return strictCall(name, type, [operand], (text: string) => (text === '' ? null : convert(evaluate(text))))
  })
}

function nodeValues(result: XPathResult): Value {
  if (result.toArray !== undefined) return result.toArray().map(({ nodeValue }) => nodeValue)
  throw invalid('The path of xpath selects no nodes.', 'Use xpath_string, xpath_double or xpath_boolean.')
}

/** As Java's cast: NaN is 0, and what is too large is the nearest INT. */
const intOf = (result: XPathResult): number => Math.max(-(2 ** 31), Math.min(2 ** 31 - 1, result.numberValue())) | 0

export const XPATHS: Definitions = {
  xpath: giving(arrayType(STRING), nodeValues),
  xpath_string: giving(STRING, (result) => result.stringValue()),
  xpath_boolean: giving(BOOLEAN, (result) => result.booleanValue()),
  'xpath_double xpath_number': giving(DOUBLE, (result) => result.numberValue()),
  xpath_float: giving(FLOAT, (result) => Math.fround(result.numberValue())),
  xpath_long: giving(LONG, (result) => saturatedLong(Math.trunc(result.numberValue()))),
  xpath_int: giving(INTEGER, intOf),
  xpath_short: giving(SHORT, (result) => (intOf(result) << 16) >> 16),
}
