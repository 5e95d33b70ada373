/** The rarer functions of text. */
import { distance } from 'fastest-levenshtein'
import { BINARY, INTEGER, STRING, type Value } from '../../../dsl/types.js'
import { describeValue } from '../../columns/convert/plain.js'
import type { Environment } from '../../run/run.js'
import { type Bound, literal } from '../bound.js'
import { coerce, mismatch } from '../coerce.js'
import { strictCall, withCommonOperand } from '../kernels.js'
import { compare } from './comparison.js'
import { bindCase } from './conditional.js'
import { type Definitions, define, scalar } from './definition.js'
import { invalid } from './nested.js'
import { substring, textOrBytes, unitsOf } from './strings.js'

/** The library counts UTF-16 units, so each character is given a unit of its own. */
function levenshtein(left: string, right: string, most = Infinity): number {
  const units = new Map<string, string>()
  const unitOf = (character: string): string =>
    units.get(character) ?? (units.set(character, String.fromCharCode(units.size)).get(character) as string)
  const steps = distance(Array.from(left, unitOf).join(''), Array.from(right, unitOf).join(''))
  return steps > most ? -1 : steps
}

/** For each letter, its digit. Vowels are 0 and separate equal digits, while H and W, 7, do not. */
const SOUNDS = '01230127022455012623017202'

function soundex(text: string): string {
  if (!/^[a-z]/i.test(text)) return text
  const sounds = Array.from(text, (each) => (/[a-zA-Z]/.test(each) ? SOUNDS[Number.parseInt(each, 36) - 10] : '0'))
  const rest = (sounds[0] + sounds.slice(1).join('').replaceAll('7', '')).replace(/(.)\1+/g, '$1').slice(1)
  return (text[0].toUpperCase() + rest.replaceAll('0', '')).padEnd(4, '0').slice(0, 4)
}

function bindOverlay(
  [text, part, position, length = literal(INTEGER, -1)]: readonly Bound[],
  environment: Environment,
  name: string,
): Bound {
  const operands = [text, part].map((each) => textOrBytes(each, environment))
  if (operands[0].type.kind !== operands[1].type.kind) throw mismatch(operands)
  const args = [...operands, ...[position, length].map((each) => coerce(each, INTEGER, environment))]
  return strictCall(
    name,
    operands[0].type,
    args,
    (whole: string | Uint8Array, inserted: string | Uint8Array, at: number, count: number) => {
      const parts = [
        substring(whole, 1, at - 1),
        inserted,
        substring(whole, at + (count < 0 ? unitsOf(inserted).length : count)),
      ]
      return typeof whole === 'string' ? parts.join('') : Buffer.concat(parts as Uint8Array[])
    },
  )
}

/** As a CASE, so that only the chosen value is computed. */
function bindElt([index, ...values]: readonly Bound[], environment: Environment, name: string): Bound {
  const type = values.every((value) => value.type.kind === 'binary') ? BINARY : STRING
  const choices = values.map((value) => coerce(value, type, environment))
  return withCommonOperand(coerce(index, INTEGER, environment), (position) => {
    const outside = strictCall(name, type, [position], (at: number) => {
      throw invalid(`elt has no value ${at}.`, `Count from 1 to ${values.length}.`)
    })
    const branches = choices.flatMap((choice, i) => [
      compare('=', position, literal(INTEGER, i + 1), environment),
      choice,
    ])
    return bindCase([...branches, outside], false, environment)
  })
}

const URL_PARTS = /^(?:([a-z][a-z\d+.-]*):)?(?:\/\/([^/?#]*))?([^?#]*)(?:\?([^#]*))?(?:#([^#]*))?$/i
const NOT_IN_URL = /[\p{Cc}\p{Z}"<>\\^`{|}]|%(?![\da-f]{2})/iu
const HOST =
  /^(?:([^@]*)@)?(\[[\da-f:.]+\]|\d{1,3}(?:\.\d{1,3}){3}|[a-z\d](?:[a-z\d-]*[a-z\d])?|(?:[a-z\d](?:[a-z\d-]*[a-z\d])?\.)+(?:[a-z](?:[a-z\d-]*[a-z\d])?\.?)?)(?::\d*)?$/i

/** As java.net.URI reads it, which unlike `URL` decodes and normalises nothing. */
function parseUrl(url: string, part: string, key?: string): Value {
  const [matched, scheme, authority, path, query, fragment] = (NOT_IN_URL.test(url) ? null : URL_PARTS.exec(url)) ?? []
  const isOpaque = scheme !== undefined && authority === undefined && !path.startsWith('/')
  const hasNoRest = path === '' && query === undefined && (isOpaque || (authority === '' && fragment === undefined))
  const isBroken = (): boolean =>
    (scheme === undefined && authority === undefined && /^[^/]*:/.test(path)) || (!isOpaque && /[[\]]/.test(path))
  if (matched === undefined || hasNoRest || isBroken())
    throw invalid(
      `The value ${describeValue(url, STRING)} is not a valid URL.`,
      'Escape its spaces and signs, as in %20.',
    )
  if (key !== undefined) {
    const pair =
      part === 'QUERY' && !isOpaque ? query?.split('&').find((each) => each.startsWith(`${key}=`)) : undefined
    return pair?.slice(key.length + 1) ?? null
  }
  const [, user, host] = HOST.exec(authority ?? '') ?? []
  const located = isOpaque ? {} : { PATH: path, QUERY: query, FILE: query === undefined ? path : `${path}?${query}` }
  const parts = {
    PROTOCOL: scheme,
    AUTHORITY: authority || undefined,
    USERINFO: user,
    HOST: host,
    REF: fragment,
    ...located,
  }
  return new Map(Object.entries(parts)).get(part) ?? null
}

export const WORDS: Definitions = {
  elt: define([2, Infinity], bindElt),
  find_in_set: scalar([STRING, STRING], INTEGER, (word: string, list: string) => list.split(',').indexOf(word) + 1),
  levenshtein: scalar([STRING, STRING, INTEGER], INTEGER, levenshtein, 2),
  overlay: define([3, 4], bindOverlay),
  parse_url: scalar([STRING, STRING, STRING], STRING, parseUrl, 2),
  soundex: scalar([STRING], STRING, soundex),
}
