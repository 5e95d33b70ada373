/** Fitting text to a terminal, which draws some characters twice as wide. The text must be printable and unpainted. */
import stringWidth from 'string-width'

const ELLIPSIS = '…'

function start(characters: readonly string[], width: number): string[] {
  let used = 0
  const end = characters.findIndex((character) => {
    used += stringWidth(character)
    return used > width
  })
  return end < 0 ? [...characters] : characters.slice(0, end)
}

/** Leaves out the middle of a text that is too wide, since names, paths and numbers often differ at their ends. */
export function fitted(text: string, width: number): string {
  if (stringWidth(text.slice(0, 8 * width)) <= width && text.length <= 8 * width) return text
  const tail = start([...text.slice(-width)].reverse(), Math.floor((width - 1) / 3))
    .reverse()
    .join('')
  return start([...text.slice(0, 2 * width)], width - 1 - stringWidth(tail)).join('') + ELLIPSIS + tail
}

/** As many parts on each line as fit. */
export function wrapped(parts: readonly string[], separator: string, width: number): string[] {
  const lines: string[] = []
  const mark = separator.trimEnd()
  for (const part of parts.map((each) => fitted(each, width - mark.length))) {
    const last = lines.pop()
    if (last === undefined) lines.push(part)
    else if (stringWidth(last + separator + part + mark) <= width) lines.push(last + separator + part)
    else lines.push(last + mark, part)
  }
  return lines
}

export function padded(text: string, width: number): string {
  return text + ' '.repeat(Math.max(0, width - stringWidth(text)))
}
