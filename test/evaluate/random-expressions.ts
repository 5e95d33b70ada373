/** Random expressions, and rows of awkward values. They steer clear of the differences listed in docs/expressions.md. */
import { Random } from '../../src/testing/random.js'

export const quoted = (values: string) => values.split('|').map((value) => `'${value}'`)
export const words = (text: string) => text.trim().split(/\s+/)
export const lines = (text: string) => text.trim().split(/\s*(?:\n|;)\s*/)

const TEXTS = quoted(
  '| |a|A|abc|ab|b c  d| padded |a,b,,c|%|a_c|ß|ǆ İx|😀|a😀b𝒳|\uffff|été|ΟΔΟΣ|a\\nb|ab\\n|12|-7| 3 |1.5|1e3|true|NaN',
)
const NUMERALS = quoted(
  '0|1|-1|+5| 42 |1.5|2.5|.5|5.|1e2|1d|127|128|2147483648|9223372036854775807|9223372036854775808|NaN|-inf|x|',
)
const DAYS = quoted(
  '1970-01-01|1969-12-31|2024-02-29|2023-01-31|2021-01-03|2024-03-10|2024-11-03|1582-10-10|0001-01-01|9999-12-31',
)
const TIMES = quoted(
  '1970-01-01 00:00:00|1969-12-31 23:59:59.999999|2024-02-29 12:34:56.789|2024-03-10 02:30:00|2024-11-03 01:30:00|' +
    '2024-03-09 02:30:00|2023-01-31 23:00:00|1900-01-01 00:00:00|9999-12-31 23:59:59.999999',
)
const FLOATS = quoted('0|-0.0|1|-1.5|2.5|0.1|2.675|1e7|123456.789|1e-5|NaN|Infinity|-Infinity|16777217|3.4028235e38')

const COLUMNS: Record<string, readonly [type: string, values: string[]]> = {
  y: ['TINYINT', words('0 1 -1 2 127 -128')],
  h: ['SMALLINT', words('0 1 -3 300 32767 -32768')],
  i: ['INT', words('0 1 -1 2 7 -15 1000 2147483647 -2147483648')],
  n: ['INT', words('0 1 -1 2 -2 3 5')],
  l: ['BIGINT', words('0 1 -1 25 4294967296 -4294967295 9007199254740993 9223372036854775807 -9223372036854775808')],
  f: ['FLOAT', FLOATS],
  d: ['DOUBLE', [...FLOATS, ...quoted('1.7976931348623157e308|4.9e-324|9.223372036854775807e18')]],
  m: ['DECIMAL(10,2)', words('0 1 -1.5 2.5 0.05 99999999.99 -12345.67')],
  w: ['DECIMAL(38,0)', words(`0 1 -7 18446744073709551616 ${'9'.repeat(38)} -${'9'.repeat(38)}`)],
  x: [
    'DECIMAL(38,18)',
    words(`0 1 -0.5 0.000000000000000001 3.141592653589793238 ${'9'.repeat(20)}.${'9'.repeat(18)}`),
  ],
  s: ['STRING', TEXTS],
  u: ['STRING', TEXTS],
  sn: ['STRING', NUMERALS],
  st: [
    'STRING',
    [...DAYS, ...TIMES, ...quoted('2024|2024-2-3|2023-02-29|2024-03-01T10:00:00Z|2024-03-01 10:00:00+05:30|x')],
  ],
  b: ['BOOLEAN', words('true false')],
  c: ['BOOLEAN', words('true false')],
  bin: ['BINARY', TEXTS],
  day: ['DATE', DAYS],
  ts: ['TIMESTAMP', TIMES],
  ntz: ['TIMESTAMP_NTZ', TIMES],
  p: ['STRUCT<a: INT, z: STRING>', lines("struct(1, 'a'); struct(1, NULL); struct(NULL, '😀'); struct(2, '')")],
  list: ['ARRAY<INT>', lines('array(); array(1); array(3, NULL, 1); array(1, 2, 3)')],
  dict: ['MAP<STRING, INT>', lines("map(); map('a', 1); map('abc', NULL, '😀', 2)")],
}

const LEAVES = {
  small: words('n n n 0 1 2 3 -1 -2'),
  whole: words('y h i i l l n p.a 0 1 -1 10 2147483647 5L 9223372036854775807 3Y'),
  number: words('y i l f f d d m m w x x 0 2 100 1.5 -0.25 0.1D 1e300 2.5F  1234567890123456.789'),
  text: [...words('s s s s s s s s u u u u u u u u sn st p.z'), ...quoted('|a|b|,| |😀|abc')],
  boolean: words('b b c c true false'),
  date: lines("day; day; day; DATE '2024-02-29'; DATE '1999-12-31'"),
  time: lines("ts; ts; ntz; TIMESTAMP '2024-03-10 00:00:00'; TIMESTAMP_NTZ '2020-05-31 08:00:00.5'"),
  binary: lines("bin; bin; X'6162'"),
  list: lines('list; list; array(1, n)'),
}
type Family = keyof typeof LEAVES

const CHOICES: Record<string, string[]> = {
  narrow: words('y l f d m sn 1.5'),
  column: words('y i l f d m w x sn'),
  compare: words('= <> < <= > >= <=> != =='),
  plus: words('+ -'),
  arithmetic: words('+ - * / %'),
  not: ['', 'NOT'],
  cast: words('CAST CAST TRY_CAST'),
  places: words('0 1 2 5 -1 -2 20'),
  wholeType: words('TINYINT SMALLINT INT BIGINT'),
  numberType: words('FLOAT DOUBLE DECIMAL(5,2) DECIMAL(38,10) DECIMAL(20,0)'),
  like: quoted('%|a%|%b%|_|a_b_|%c|a\\\\_c|\\\\%|%a%b%|A_C|__%'),
  regex: quoted('a|^a.*c$|[a-c]+|\\\\d+|(a)(b)?|\\\\s+|b$|^.$|a.b|,|(?i)ABC|[^\\\\w]|\\\\p{Alpha}+'),
  search: quoted('a|[a-c]+|\\\\d|(a)(b)?|\\\\s+|^.|,|(\\\\w)(\\\\S)'),
  interval: lines(
    "1 DAY; 40 DAYS; 1 MONTH; -13 MONTHS; 1 YEAR; 90 MINUTES; 25 HOURS; '1 02:03:04.5' DAY TO SECOND; '1-2' YEAR TO MONTH; 2 WEEKS",
  ),
  unit: words('YEAR QUARTER MONTH WEEK DAY HOUR MINUTE SECOND MILLISECOND'),
  datePart: words('year quarter month day dayofweek weekday dayofyear weekofyear hour minute second'),
  extracted: words('YEAR YEAROFWEEK WEEK DOW DOW_ISO DOY HOUR SECOND'),
  pattern: quoted(
    'yyyy-MM-dd|yyyy-MM-dd HH:mm:ss|yyyy-MM-dd HH:mm:ss.SSS|d MMM yy|EEEE, MMMM d|h:mm a|yyyyMMdd|D Q|HH:mm XXX',
  ),
  parsePattern: quoted('yyyy-MM-dd|yyyy-MM-dd HH:mm:ss|yyyy-M-d[ HH:mm:ss[.SSSSSS]]|yyyy'),
  zone: quoted('UTC|Asia/Kolkata|America/New_York|+02:00'),
}

/** `{same}` stands for the family of the result, and `{any}` for one family throughout the template. */
const CHOOSING = lines(`
  coalesce({same}, {same}); nvl({same}, {same}); nullif({same}, {same}); if({boolean}, {same}, {same})
  CASE WHEN {boolean} THEN {same} WHEN {boolean} THEN {same} END; CASE {any} WHEN {any} THEN {same} ELSE {same} END
  greatest({same}, {same}); least({same}, {same}, {same}); nvl2({any}, {same}, {same})`)

const TEMPLATES: Record<Family, string[]> = {
  small: [],
  whole: lines(`
    {whole} {plus} {whole}; {whole} * {whole}; {whole} % {whole}; {whole} DIV {whole}; m DIV {whole}; pmod({whole}, {whole})
    - {whole}; abs({whole}); {whole} & {whole}; {whole} | {whole}; {whole} ^ {whole}; ~ {whole}; shiftleft({whole}, {small})
    shiftrightunsigned({whole}, {small}); round({whole}, {places}); {cast}({number} AS {wholeType}); {cast}(sn AS {wholeType})
    {cast}({boolean} AS INT); {cast}(ts AS BIGINT); length({text}); octet_length({text}); length({binary}); instr({text}, {text})
    locate({text}, {text}, {small}); ascii({text}); {datePart}({date}); {datePart}({time}); datediff({date}, {date})
    timestampdiff({unit}, {time}, {time}); unix_timestamp({time}); unix_micros(ts); unix_date({date}); size({list}); {list}[{small}]
    element_at({list}, {small}); try_element_at({list}, {small}); get({list}, {small}); dict[{text}]; hash({any}, {text}); xxhash64({any}, {number})
    xxhash64(repeat({text}, 15)); crc32({binary}); CAST({date} - {date} AS INT); try_add(i, n); sn + {whole}`),
  number: lines(`
    {number} {arithmetic} {number}; {number} {arithmetic} {number}; {number} {arithmetic} {number}; {number} {arithmetic} {whole}
    pmod({number}, {number}); - {narrow}; abs({narrow}); round({number}, {places}); bround({number}, {places}); round({number})
    floor({number}); ceil({number}); floor(m, {places}); sign({number}); sqrt({number}); nanvl({number}, {number}); zeroifnull({number})
    {cast}({number} AS {numberType}); {cast}({whole} AS {numberType}); {cast}(sn AS {numberType}); try_divide({column}, {column})
    try_multiply({column}, {column}); months_between({time}, {time}); extract({extracted} FROM {time}); sn {arithmetic} {number}; {cast}(ts AS DOUBLE)`),
  text: lines(`
    {text} || {text}; concat({text}, {number}, {date}); concat_ws({text}, {text}, {text}); upper({text}); lower({text}); initcap({text})
    trim({text}); ltrim({text}); rtrim({text}); trim(BOTH {text} FROM {text}); btrim({text}, {text}); substring({text}, {small})
    substring({text}, {small}, {small}); left({text}, {small}); right({text}, {small}); lpad({text}, {small}, {text}); rpad({text}, 6, {text})
    replace({text}, {text}, {text}); translate({text}, {text}, {text}); repeat({text}, {small}); reverse({text}); chr({whole})
    substring_index({text}, {text}, {small}); split_part({text}, {text}, {small}); array_join(split({text}, {search}, {small}), '/')
    array_join(split({text}, ''), '/'); regexp_replace({text}, {search}, '<$0>'); regexp_extract({text}, {search}, {small}); regexp_substr({text}, {search})
    md5({text}); sha1({binary}); sha2({text}, 256); hex({whole}); hex({text}); hex(unhex(sn)); base64({binary}); base64(repeat({text}, 30))
    CAST({any} AS STRING); CAST({number} AS STRING); CAST(p AS STRING); CAST(dict AS STRING); date_format({time}, {pattern}); from_unixtime(i); typeof({any})`),
  boolean: lines(`
    {any} {compare} {any}; {any} {compare} {any}; {number} {compare} {number}; {number} {compare} {whole}; {text} {compare} {text}
    {date} {compare} {time}; st {compare} {date}; sn {compare} {number}; p {compare} struct({small}, u)
    {boolean} AND {boolean}; {boolean} OR {boolean}; NOT {boolean}; {any} IS {not} NULL; {any} IS {not} DISTINCT FROM {any}
    {boolean} IS {not} TRUE; {any} {not} IN ({any}, {any}, {any}); {whole} {not} IN (1, 2, NULL); {any} {not} BETWEEN {any} AND {any}
    {text} {not} LIKE {like}; {text} ILIKE {like}; {text} LIKE sn || '%'; {text} RLIKE {regex}; contains({text}, {text}); startswith({text}, {text})
    endswith({text}, {text}); isnan({number}); {cast}({text} AS BOOLEAN); CAST({number} AS BOOLEAN); array_contains({list}, {whole})
    {time} - {time} {compare} INTERVAL 25 HOURS; {date} - {date} {compare} INTERVAL 40 DAYS`),
  date: lines(`
    date_add({date}, {small}); date_sub({date}, {small}); {date} {plus} {small}; {date} {plus} INTERVAL 1 MONTH; {date} {plus} INTERVAL 40 DAYS
    add_months({date}, {small}); last_day({date}); trunc({date}, '{unit}'); {cast}({time} AS DATE); {cast}(st AS DATE); to_date(st)
    to_date(st, {parsePattern}); make_date(2024, {small}, 30)`),
  time: lines(`
    {time} {plus} INTERVAL {interval}; {date} {plus} INTERVAL {interval}; {time} + INTERVAL 1 HOUR * {small}; date_trunc('{unit}', {time})
    timestampadd({unit}, {small}, {time}); {cast}(st AS TIMESTAMP); {cast}(st AS TIMESTAMP_NTZ); CAST({date} AS TIMESTAMP); CAST({time} AS TIMESTAMP_NTZ)
    CAST({time} AS TIMESTAMP); CAST(i AS TIMESTAMP); CAST(m AS TIMESTAMP); to_timestamp(st, {parsePattern}); try_to_timestamp(st); timestamp_seconds(i)
    timestamp_millis(i); from_utc_timestamp({time}, {zone}); to_utc_timestamp({time}, {zone})`),
  binary: lines('CAST({text} AS BINARY); {binary} || {binary}; unbase64(base64({binary}))'),
  list: lines('array({small}, {whole}); concat({list}, {list}); sort_array({list}); reverse({list}); map_values(dict)'),
}

const FAMILIES = words(
  'whole whole number number number text text text boolean boolean boolean date time binary list',
) as Family[]

/** Each column as its type and its values, in SQL. Every value of a column occurs if there are rows enough. */
export function randomColumns(seed: number, rows: number, columns = COLUMNS) {
  const random = new Random(seed, 0)
  return Object.fromEntries(
    Object.entries(columns).map(([name, [type, values]]) => {
      const left: string[] = []
      const draw = () => {
        if (left.length === 0) left.push('NULL', ...values)
        return left.splice(random.below(left.length), 1)[0]
      }
      return [name, [type, ...Array.from({ length: rows }, draw)] as const]
    }),
  )
}

/** Templates for the outermost call, with the further choices that they name. */
export interface Outermost {
  readonly templates: readonly string[]
  readonly choices: Readonly<Record<string, string[]>>
}

/** Now and then an operand is picked without regard to the type that its place asks for. */
export function randomExpressions(seed: number, count: number, outermost?: Outermost) {
  const random = new Random(seed, 1)
  const oneIn = (odds: number) => random.below(odds) === 0
  const choices = { ...CHOICES, ...outermost?.choices }
  const operand = (family: Family, depth: number): string => {
    if (family !== 'small' && oneIn(25)) {
      return oneIn(4) ? 'NULL' : random.pick(LEAVES[random.pick(FAMILIES)])
    }
    return depth === 0 || family === 'small' || oneIn(2) ? random.pick(LEAVES[family]) : `(${build(family, depth - 1)})`
  }
  const build = (family: Family, depth: number, template?: string) => {
    const families: Record<string, Family> = { same: family, any: random.pick(FAMILIES) }
    return (template ?? random.pick(oneIn(6) ? CHOOSING : TEMPLATES[family])).replace(
      /(?<!\\p)\{(\w+)\}/g,
      (_, name: string) => (name in choices ? random.pick(choices[name]) : operand(families[name] ?? name, depth)),
    )
  }
  return Array.from({ length: count }, (_, i) =>
    outermost === undefined
      ? build(random.pick(FAMILIES), random.pick([0, 1, 2]))
      : build(random.pick(FAMILIES), random.pick([0, 0, 1]), outermost.templates[i % outermost.templates.length]),
  )
}
