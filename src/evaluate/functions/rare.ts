/** The functions that few runs use. They are loaded when a name is first missed among the others. */

import { ARRAYS } from './arrays.js'
import { CALENDAR } from './calendar.js'
import { CHARSETS } from './charsets.js'
import { CSV_FUNCTIONS } from './csv.js'
import type { Definitions } from './definition.js'
import { FORMATTING } from './formatting.js'
import { JSON_FUNCTIONS } from './json.js'
import { LAMBDAS } from './lambdas.js'
import { MAPS } from './maps.js'
import { NUMBERS } from './numbers.js'
import { WORDS } from './words.js'
import { XPATHS } from './xpath.js'

export const RARE: Definitions = {
  ...ARRAYS,
  ...CALENDAR,
  ...CSV_FUNCTIONS,
  ...FORMATTING,
  ...MAPS,
  ...NUMBERS,
  ...WORDS,
  ...JSON_FUNCTIONS,
  ...CHARSETS,
  ...LAMBDAS,
  ...XPATHS,
}
