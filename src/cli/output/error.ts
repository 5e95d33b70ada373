import { isAbsolute, relative } from 'node:path'
import type { LakemergeError } from '../../../dsl/errors.js'
import type { Colors } from '../terminal.js'
import { printable, printableLines } from './printable.js'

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

export function errorJson({
  code,
  message,
  hint,
  file,
  line,
  character,
  column,
  key,
  excerpt,
}: LakemergeError): object {
  return { error: { code, message, hint, file, line, character, column, key, excerpt } }
}

/** A path within the working folder, relative to it. Any other location stays as it is. */
export function shortPath(location: string): string {
  const within = isAbsolute(location) ? relative(process.cwd(), location) : ''
  return within === '' || within.startsWith('..') ? location : within
}
