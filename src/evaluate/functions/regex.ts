/** Java's regular expressions on RE2, whose time is linear in the text. */
import { createRequire } from 'node:module'
import type { RE2JS } from 're2js'
import { LakemergeError, messageOf } from '../../../dsl/errors.js'

const LINE_ENDS = '\\n\\r\\x{85}\\x{2028}\\x{2029}'
const SPACES = ' \\t-\\r'

/**
 * Classes that RE2 lacks or reads otherwise, as they are written between brackets. None ends in a single character,
 * with which a hyphen after it would make a range.
 */
const CLASSES: Readonly<Record<string, string>> = {
  '\\s': SPACES,
  '\\S': '\\x00-\\x08\\x0e-\\x1f!-\\x{10ffff}',
  '\\v': '\\n-\\r\\x{85}\\x{2028}-\\x{2029}',
  '\\p{Space}': SPACES,
  ...Object.fromEntries(
    ['Lower', 'Upper', 'Alpha', 'Digit', 'Alnum', 'Punct', 'Blank', 'Cntrl', 'XDigit', 'ASCII', 'Print', 'Graph'].map(
      (name) => [`\\p{${name}}`, `[:${name.toLowerCase()}:]`],
    ),
  ),
}

/** A character by its code: a surrogate pair, one UTF-16 unit, or octal. */
const CODE = /\\u[dD][89abAB][\da-fA-F]{2}\\u[dD][c-fC-F][\da-fA-F]{2}|\\u[\da-fA-F]{4}|\\0[0-3]?[0-7]{1,2}/
const OTHER_TOKEN = /\\Q.*?(?:\\E|$)|\\[pP]\{\w{1,40}\}|\\.|\(\?[a-zA-Z-]+[:)]|\[\^?\]?|&&|./
const TOKEN = new RegExp(`(${CODE.source})|${OTHER_TOKEN.source}`, 'gsu')

function codePointOf(code: string): number {
  if (code[1] === '0') return Number.parseInt(code.slice(2), 8)
  const units = code.split('\\u').slice(1)
  return String.fromCharCode(...units.map((unit) => Number.parseInt(unit, 16))).codePointAt(0) as number
}

function invalidRegex(pattern: string, reason: string): LakemergeError {
  return new LakemergeError(
    'INVALID_VALUE',
    `The regular expression ${JSON.stringify(pattern.slice(0, 100))} cannot be used: ${reason}.`,
    {
      hint: "Backreferences, lookaround and possessive quantifiers are not supported. Double each backslash, or write r'…'.",
    },
  )
}

/** Java's `$` also matches before a last line end. RE2 can only consume that, which will do for a test. */
function translated(pattern: string, isTest: boolean): string {
  let inClass = false
  let flags = ''
  const outerFlags: string[] = []
  return pattern.replace(TOKEN, (token, code: string | undefined, at: number) => {
    if (code !== undefined) return `\\x{${codePointOf(code).toString(16)}}`
    // There Java takes it for the vertical tab alone.
    if (inClass && token === '\\v' && (pattern[at - 1] === '-' || pattern[at + 2] === '-')) {
      throw invalidRegex(pattern, 'it has \\v beside a hyphen')
    }
    if (Object.hasOwn(CLASSES, token)) return inClass ? CLASSES[token] : `[${CLASSES[token]}]`
    if (/^\\[1-9]/.test(token)) throw invalidRegex(pattern, 'it has a backreference')
    if (inClass) {
      if (token[0] === '[' || token === '&&') throw invalidRegex(pattern, 'it has a class within a class')
      inClass = token !== ']'
    } else if (token[0] === '[') {
      inClass = true
    } else if (token[0] === '(') {
      if (!token.endsWith(')')) outerFlags.push(flags)
      const [on, off = ''] = token.slice(2, -1).split('-')
      if (/[^ims]/.test(on + off)) throw invalidRegex(pattern, 'only the flags i, m and s are supported')
      flags = [...(flags + on)].filter((flag) => !off.includes(flag)).join('')
    } else if (token === ')') {
      flags = outerFlags.pop() ?? flags
    } else if (token === '.' && !flags.includes('s')) {
      return `[^${LINE_ENDS}]`
    } else if (token === '$' && isTest && !flags.includes('m')) {
      return `(?:(?:\\r\\n|[${LINE_ENDS}])?\\z)`
    }
    return token
  })
}

/** The engine is large, and is loaded when the first pattern needs it. */
export function compileRegex(pattern: string, isTest = false): RE2JS {
  const engine: typeof import('re2js') = createRequire(import.meta.url)('re2js')
  const source = translated(pattern, isTest)
  try {
    return engine.RE2JS.compile(source)
  } catch (error) {
    throw invalidRegex(pattern, messageOf(error).replace(/^error parsing regexp: |: `.*/gs, ''))
  }
}
