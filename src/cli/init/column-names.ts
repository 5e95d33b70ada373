/** What a column's name suggests about its role. */
import type { Field } from '../../../dsl/types.js'

const PATTERNS = {
  key: /^(?!.*(zip|postal|post ?code|phone))(?!(event|change|batch|log|row) )(.* )?(id|key|code|sku|symbol|uuid|guid|number|no|nr)$/,
  /** Not `created` or `birth date`: a sequence must move when the row changes. */
  changeTime: /(^| )(updated?|modified|changed?|effective|event|ts|timestamp|as of|valid from)( |$)/,
  changeCounter: /(^| )(seq|sequence|version|lsn|revision)( (no|nr|num|number))?$/,
  exportTime:
    /^(etl |dw |file |data )?(export(ed)?|extract(ed|ion)?|snapshot|load(ed)?|ingest(ed|ion)?|dump(ed)?|fetched|scraped|retrieved|etl|batch|file) ?(date ?time|date|day|time|timestamp|at|on|dt|ts)$/,
  /** The date of the export if all rows have the same, and else perhaps that of an event. */
  anyDate: /^((report(ing)?|run|business|as ?of|stock|generated) ?)?(date|day|dt|ds|at|on)?$/,
  /** pandas and R write their row numbers under no name, which we read as `_c0`, and pandas as `Unnamed: 0`. */
  rowNumber:
    /^(c0|unnamed 0( \d+)?|(index )?level 0|index|idx|(row|record) ?(n|no|nr|num|number|index)?|rn|(s|sl|sr) ?no)$/,
  /** A row number if it counts the rows. */
  anyNumber: /^(|i|n|no|nr|num|number|serial|seq|pos|position|row ?id|line( (no|nr|num|number))?)$/,
  measure:
    /(^| )(count|cnt|total|sum|qty|quantity|amount|price|cost|balance|size|length|weight|age|score|rank|stock|units|views|population|limit|offset|pages?)( |$)|^(n|num|number of) /,
}

/** `customerID` and `Customer_Id` are both read as `customer id`. */
export function soundsLike(role: keyof typeof PATTERNS, { name }: Field): boolean {
  const words = name
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .replace(/[^\p{L}\p{N}]+/gu, ' ')
    .trim()
    .toLowerCase()
  return PATTERNS[role].test(words)
}
