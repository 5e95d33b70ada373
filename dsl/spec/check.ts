/** Turns zod's findings into one error that names the key. No value is quoted, since it might be a credential. */
import * as z from 'zod'
import { type ErrorCode, LakemergeError } from '../errors.js'
import { nearestName, suggest } from '../nearest.js'
import { isPlainObject, pathText, placed, type SpecPath } from './place.js'

type Issue = z.core.$ZodIssue

interface Subject {
  /** What the whole input is called, such as `the spec`. */
  readonly name: string
  /** What one of its keys is called, such as `an option of read()`. */
  readonly member?: string
  readonly code: ErrorCode
  /** A better hint than the nearest name, for a key that is known elsewhere. */
  readonly hintFor?: (key: string, path: SpecPath) => string | undefined
}

const TYPE_NAMES: Readonly<Record<string, string>> = {
  record: 'a map of keys to values',
  array: 'a list',
  string: 'text',
  boolean: 'true or false',
  number: 'a number',
  int: 'a whole number',
}

/** The input itself, once it is known to fit. zod's copy is not used, because it drops a key named `__proto__`. */
export function checked<Schema extends z.ZodType>(schema: Schema, input: unknown, subject: Subject): z.input<Schema> {
  // zod would compile code for each object, which takes longer than one check does.
  const { error } = schema.safeParse(input, { error: wording, jitless: true })
  if (error === undefined) return input as z.input<Schema>
  const issues = error.issues.flatMap(innermost)
  // A misspelt key also leaves the right one missing, and is the more useful thing to hear of.
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0]
  throw issue.code === 'unrecognized_keys' ? unknownKey(issue, subject) : wrongValue(issue, input, subject)
}

/** Checks the options object of a library call. */
export function checkedOptions<Shape extends z.ZodRawShape>(
  shape: Shape,
  input: unknown,
  method: string,
  hintFor?: Subject['hintFor'],
): z.input<z.ZodObject<Shape, z.core.$strict>> {
  return checked(z.strictObject(shape), input, {
    name: `the options of ${method}`,
    member: `an option of ${method}`,
    code: 'INVALID_OPTION',
    hintFor,
  })
}

function wording(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case 'unrecognized_keys':
      // The message is the only way to carry the known keys out of the parse.
      return JSON.stringify(issue.inst instanceof z.ZodObject ? Object.keys(issue.inst.shape) : [])
    case 'invalid_type':
      if (issue.inst instanceof z.ZodObject)
        return `must be a map, with keys such as ${Object.keys(issue.inst.shape).slice(0, 3).join(', ')}`
      return `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}`
    case 'invalid_value':
      return `must be ${issue.values.length > 1 ? 'one of ' : ''}${issue.values.join(', ')}`
    case 'too_small':
      return issue.origin === 'number' ? `must be at least ${issue.minimum}` : 'must not be empty'
    default:
      return 'is not valid'
  }
}

/** Of a union, the issues of the one choice that has the input's own shape, if there is one. */
function innermost(issue: Issue): Issue[] {
  if (issue.code !== 'invalid_union') return [issue]
  const isWithin = ({ path, code }: Issue): boolean => path.length > 0 || code === 'unrecognized_keys'
  const choice = issue.errors.find((issues) => issues.every(isWithin))
  return choice?.flatMap((inner) => innermost({ ...inner, path: [...issue.path, ...inner.path] })) ?? [issue]
}

function unknownKey(
  { keys: [key], path, message }: z.core.$ZodIssueUnrecognizedKeys,
  subject: Subject,
): LakemergeError {
  const known = message.startsWith('[') ? (JSON.parse(message) as string[]).filter((each) => each !== 'data') : []
  // In `name:value` or `name=value` the value has run into the key.
  const shown = key.replace(/([:=\s]).*/s, '$1…')
  const hint = /[:=]/.test(shown)
    ? 'Write "key: value", with a space after the colon.'
    : (subject.hintFor?.(key, path) ?? suggest(key, known))
  const error = new LakemergeError(
    subject.code,
    `"${shown}" is not ${path.length > 0 ? `a key of "${pathText(path)}"` : (subject.member ?? `a key of ${subject.name}`)}.`,
    { hint },
  )
  return placed(error, { path: [...path, key], at: 'key' })
}

function wrongValue(issue: Issue, input: unknown, { name, code }: Subject): LakemergeError {
  const { path, message } = issue
  const value = path.reduce<unknown>((part, key) => Reflect.get(Object(part), key), input)
  const what = path.length > 0 ? `"${pathText(path)}"` : name[0].toUpperCase() + name.slice(1)
  const isMissing = value === undefined && path.length > 0
  const said = message.startsWith('must ') || message.startsWith('is ') ? message : `is not valid: ${message}`
  const error = isMissing
    ? new LakemergeError(code, `${what} is missing from ${name}.`, { hint: `Add it; it ${said}.` })
    : new LakemergeError(code, `${what} ${said}.`, { hint: valueHint(issue, value) })
  return placed(error, { path })
}

function valueHint(issue: Issue, value: unknown): string {
  if (issue.code === 'invalid_value' && typeof value === 'string') {
    const nearest = nearestName(value, issue.values.map(String))
    if (nearest !== undefined) return `Did you mean "${nearest}"?`
  }
  const wantsMap = issue.code === 'invalid_type' && issue.expected === 'object'
  if (value === null && issue.path.length === 0) return 'It is empty.'
  if (value === null && wantsMap) return 'It has no value. Indent its keys under it, or write {} for the defaults.'
  if (value === null) return 'It has no value. Give it one, or leave the key out.'
  if (typeof value === 'function') return 'It is a function. Expressions are text, such as "city = \'Oslo\'".'
  if (Array.isArray(value)) return value.length === 0 ? 'It is an empty list.' : 'It is a list.'
  if (!isPlainObject(value)) return wantsMap ? 'Write each as "key: value".' : 'Correct the value.'
  return issue.code === 'invalid_type' && issue.expected === 'array'
    ? 'It is a map. In YAML, begin each item of a list with "- ".'
    : 'It is a map. In YAML, put text that holds ": " or begins with "{" in quotes.'
}
