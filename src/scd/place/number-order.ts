/** Digits of any base, and what parts them in a log position such as `16/B374D848`. */
const NUMERAL = /^[\da-f/:.-]+$/i

/** For two texts of which `first` sorts first: whether their numbers have the other order, as in `10` and `9`. */
export function isOutOfNumberOrder(first: string, second: string): boolean {
  const isNumerals = NUMERAL.test(first + second) && /\d/.test(first + second)
  return isNumerals ? first.length > second.length : first.replace(/\d+/g, padded) > second.replace(/\d+/g, padded)
}

function padded(digits: string): string {
  return digits.padStart(40, '0')
}
