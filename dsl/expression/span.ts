/** Errors that point into an expression's text. */
import { type ErrorCode, LakemergeError } from '../errors.js'
import type { Span } from './syntax.js'

const CONTEXT = 50
const spans = new WeakMap<LakemergeError, Span>()

const CREDENTIAL =
  /(?<=:\/\/)[^\s'"`/:]{0,200}:[^\s'"`@]{0,400}(?=@)|(?<=[?&](?:sig|password|x-(?:amz|goog)-[a-z-]{1,30})=)[^\s'"`&]+/gi

/** The text at the same length, with stars for the password or signature of each URL. */
export function masked(text: string): string {
  return text.replace(CREDENTIAL, (secret) => '*'.repeat(secret.length))
}

/** The line on which the span starts, cut to a readable length, with carets under the span. */
function excerptOf({ text: written, start, end }: Span): string {
  const text = masked(written)
  const lineStart = text.slice(0, start).lastIndexOf('\n') + 1
  const lineBreak = text.indexOf('\n', start)
  const lineEnd = lineBreak < 0 ? text.length : lineBreak
  const from = Math.max(lineStart, start - CONTEXT)
  const marked = Math.min(end, lineEnd, start + 2 * CONTEXT)
  const to = Math.min(lineEnd, marked + CONTEXT)
  const before = (from > lineStart ? '…' : '') + text.slice(from, start)
  const line = (before + text.slice(start, to) + (to < lineEnd ? '…' : '')).replace(/\p{Cc}/gu, ' ')
  return `${line}\n${' '.repeat([...before].length)}${'^'.repeat(Math.max(1, [...text.slice(start, marked)].length))}`
}

/** Gives a LakemergeError the span's excerpt, unless a narrower span got there first. */
export function located<Thrown>(thrown: Thrown, span: Span | undefined): Thrown {
  if (span !== undefined && thrown instanceof LakemergeError && thrown.excerpt === undefined) {
    spans.set(Object.assign(thrown, { excerpt: excerptOf(span) }), span)
  }
  return thrown
}

export function errorAt(span: Span | undefined, code: ErrorCode, message: string, hint: string): LakemergeError {
  return located(new LakemergeError(code, message, { hint }), span)
}

/** The part of an expression that an error is about. */
export function spanOfError(error: LakemergeError): Span | undefined {
  return spans.get(error)
}
