import { isAbsolute, relative } from 'node:path'
import type { LakemergeError } from '../../../dsl/errors.js'
import { printable, printableLines } from '../../../dsl/printable.js'
import type { Warning } from '../../../dsl/warnings.js'
import type { Colors } from '../terminal.js'

export function errorText(error: LakemergeError, colors: Colors): string {
  const { code, message, hint, file, line, character, excerpt } = error
  const place = [file && shortPath(file), line, character].filter((part) => part !== undefined).join(':')
  return [
    `${colors.red(colors.bold(`error ${code}:`))} ${printableLines(message)}`,
    ...(place === '' ? [] : [`  at ${file === undefined ? 'line ' : ''}${printable(place)}`]),
    ...(excerpt?.split('\n').map((text) => `    ${printable(text.replaceAll('\t', ' '))}`) ?? []),
    `${colors.cyan('hint:')} ${printableLines(hint)}`,
  ].join('\n')
}

export function warningText({ code, message, hint }: Warning, { yellow, bold, cyan }: Colors): string {
  return `${yellow(bold(`warning ${code}:`))} ${printableLines(message)}\n${cyan('hint:')} ${printableLines(hint)}`
}

export function errorJson({ code, message, hint, file, line, character, column, key, excerpt }: LakemergeError): {
  error: object
} {
  return { error: { code, message, hint, file, line, character, column, key, excerpt } }
}

/** A path within the working folder, relative to it. Any other location stays as it is. */
export function shortPath(location: string): string {
  const within = isAbsolute(location) ? relative(process.cwd(), location) : ''
  return within === '' || within.startsWith('..') ? location : within
}
