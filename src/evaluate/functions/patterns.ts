/** LIKE and the functions of regular expressions. */
import type { Matcher } from 're2js'
import { LakemergeError } from '../../../dsl/errors.js'
import { limitExceeded } from '../../../dsl/limits.js'
import { arrayType, BOOLEAN, type DataType, INTEGER, STRING, type Value } from '../../../dsl/types.js'
import { coerce, constantOf } from '../coerce.js'
import { memoizeLast, strictCall } from '../kernels.js'
import { type Definition, type Definitions, define, scalar } from './definition.js'
import { compileRegex } from './regex.js'
import { checkTextLength } from './strings.js'

function invalid(message: string, hint: string): LakemergeError {
  return new LakemergeError('INVALID_VALUE', message, { hint })
}

/** The parts between the `%` signs, as regular expressions without any repetition. */
function likeParts(pattern: string, escaper: string): string[] {
  const parts = ['']
  const characters = [...pattern]
  for (let i = 0; i < characters.length; i++) {
    const isEscaped = characters[i] === escaper
    const character = characters[isEscaped ? ++i : i]
    if (isEscaped && character !== '%' && character !== '_' && character !== escaper) {
      throw invalid(
        `In the pattern ${JSON.stringify(pattern)}, ${escaper} escapes nothing.`,
        `It can only stand before %, _ or ${escaper}.`,
      )
    }
    if (character === '%' && !isEscaped) parts.push('')
    else
      parts[parts.length - 1] +=
        character === '_' && !isEscaped ? '.' : `\\u{${character.codePointAt(0)?.toString(16)}}`
  }
  return parts
}

/** Matches each part at its first occurrence after the previous one. That needs no backtracking, so time stays linear. */
function likeTest(pattern: string, escaper: string): (text: string) => boolean {
  const searches = likeParts(pattern, escaper).map(
    (part, i, { length }) => new RegExp(`${i === 0 ? '^' : ''}${part}${i === length - 1 ? '$' : ''}`, 'gsu'),
  )
  return (text) => {
    let at = 0
    for (const search of searches) {
      search.lastIndex = at
      if (!search.test(text)) return false
      at = search.lastIndex
    }
    return true
  }
}

const LONGEST_LIKE = 10_000

function like(fold: (text: string) => string): Definition {
  return define([2, 3], (written, environment, name) => {
    const args = written.map((arg) => coerce(arg, STRING, environment))
    const escaper = args.length === 2 ? '\\' : constantOf<string>(args[2], STRING, environment)
    if (escaper?.length !== 1) throw invalid('ESCAPE needs one character.', "Write it as ESCAPE '!'.")
    const testFor = memoizeLast((pattern: string) => {
      if (pattern.length > LONGEST_LIKE) throw limitExceeded('The length of a LIKE pattern', LONGEST_LIKE)
      return likeTest(fold(pattern), escaper)
    })
    return strictCall(name, BOOLEAN, args, (text: string, pattern: string) => testFor(pattern)(fold(text)))
  })
}

function group(matcher: Matcher, index: number): string {
  if (index >= 0 && index <= matcher.groupCount()) return matcher.group(index) ?? ''
  throw invalid(`The regular expression has no group ${index}.`, 'Groups count from 1, and 0 is the whole match.')
}

/** Java's replacement text: `$1` and `${name}` are groups, and a backslash quotes what follows. */
function replacementFor(matcher: Matcher, template: string): string {
  return template.replace(/\\(.)|\$\{(\w+)\}|\$(\d+)|[\\$]/gs, (_, quoted?: string, name?: string, digits?: string) => {
    if (quoted !== undefined) return quoted
    if (name !== undefined && Object.hasOwn(matcher.pattern().namedGroups(), name)) return matcher.group(name) ?? ''
    if (digits === undefined)
      throw invalid('The replacement has a $ or \\ that refers to nothing.', 'Put a backslash before it.')
    let length = 1
    while (length < digits.length && Number(digits.slice(0, length + 1)) <= matcher.groupCount()) length++
    return group(matcher, Number(digits.slice(0, length))) + digits.slice(length)
  })
}

function replaceAll(matcher: Matcher, text: string, template: string): string {
  let result = ''
  let at = 0
  while (matcher.find()) {
    result += text.slice(at, matcher.start()) + replacementFor(matcher, template)
    checkTextLength(result.length)
    at = matcher.end()
  }
  return result + text.slice(at)
}

export function split(matcher: Matcher, text: string, limit = -1): string[] {
  const parts: string[] = []
  let at = 0
  while (parts.length !== limit - 1 && matcher.find()) {
    const isAtEdge = matcher.end() === 0 || (matcher.pattern().pattern() === '' && matcher.end() === text.length)
    if (isAtEdge) continue
    parts.push(text.slice(at, matcher.start()))
    at = matcher.end()
  }
  return [...parts, text.slice(at)]
}

/** A function of a text, a pattern, and perhaps one more argument. Each call keeps its compiled pattern. */
function matching(
  [third, least]: readonly [DataType | undefined, number],
  result: DataType,
  compute: (matcher: Matcher, text: string, third: never) => Value,
): Definition {
  const parameters = third === undefined ? [STRING, STRING] : [STRING, STRING, third]
  return define([least, parameters.length], (args, environment, name) => {
    const compile = memoizeLast((pattern: string) => compileRegex(pattern, result === BOOLEAN))
    const apply = (text: string, pattern: string, last: never): Value =>
      compute(compile(pattern).matcher(text), text, last)
    return scalar(parameters, result, apply).bind(args, environment, name)
  })
}

export const PATTERNS: Definitions = {
  like: like((text) => text),
  ilike: like((text) => text.toLowerCase()),
  'rlike regexp regexp_like': matching([undefined, 2], BOOLEAN, (matcher) => matcher.find()),
  regexp_extract: matching([INTEGER, 2], STRING, (matcher, _, index: number = 1) =>
    matcher.find() ? group(matcher, index) : '',
  ),
  regexp_substr: matching([undefined, 2], STRING, (matcher) => (matcher.find() && group(matcher, 0)) || null),
  regexp_replace: matching([STRING, 3], STRING, replaceAll),
  split: matching([INTEGER, 2], arrayType(STRING), split),
}
