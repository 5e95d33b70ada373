/** Templates for the functions of JSON, formats, arrays, maps and lambdas, and columns of the text that they read. */
import { lines, type Outermost, quoted, randomColumns, words } from './random-expressions.js'

const asLiterals = (texts: string[]) => texts.map((text) => `'${text.replace(/['\\]/g, '\\$&')}'`)

const DOCUMENTS = asLiterals([
  ...['', ' ', 'null', '7', 'x', '{', '{}', '[]', '[1, null, 3]', '[1, "a"]', '[{"a": 1}, {"a": "x", "b": 2}]'],
  ...['{"a": 1, "b": "x"}', '{"a": 1.50, "b": 1.50}', '{"a": "1", "b": {"c": [1, 2e2]}}', '{"A": 1, "b": true} more'],
  ...[
    '{"a": 3000000000, "b": null}',
    "{'a': -1, 'b': 'é\\n'}",
    '{"a": 1, "a": 2}',
    '{"a": NaN, "b": "YQ=="}',
    '{"a": 1, "b": x}',
  ],
  ...[
    '{"a": "2024-03-10 02:30:00", "b": "2024-02-29"}',
    '{"a": "2024-03-01T10:00:00.123456Z", "b": ""}',
    '{"a": "1,234.567"}',
  ],
  ...[
    '{"a": {"c": 1, "d": "x"}, "b": [1]}',
    '{"a": {"c": "x", "d": 2}, "b": ["x", 1]}',
    '{"a": true, "b": "Infinity"}',
  ],
])
const AMOUNTS = quoted(
  '0|12|012|1234|1,234|12,345.67|1,23|.5|5.|1.234|-12|+12|12-|$12|-$1,234.5|<12>| 12|12 |1 2||x|$|.|-|999.99',
)
const URLS = quoted(
  'https://u:p@a.example:8080/b/c.d?x=1&y=&xx=2#top|http://A.example|a/b?x=%20|mailto:a@b.example?x=1|file:///a|//h/p|' +
    'http://a_b.example/|http://[::1]/é|http://a b|http://a/%zz|http://|#f||1:2|http://1.2.3.4?x|http://a.1/',
)
const CSV_LINES = asLiterals([
  '1,a',
  '1',
  '1,a,b',
  ',',
  '',
  'x,"a,b"',
  ' 1, a ',
  '1.5,"a\\"b"',
  'true,""',
  '2024-02-29,\\',
  '1;a',
  '"2",é',
])

export function rareColumns(seed: number, rows: number) {
  const more = randomColumns(seed, rows, {
    doc: ['STRING', DOCUMENTS],
    amount: ['STRING', AMOUNTS],
    url: ['STRING', URLS],
    csv: ['STRING', CSV_LINES],
    xml: [
      'STRING',
      quoted(
        '|x|<a><b>1</b><b k="7">2.5</b><c/></a>|<a xmlns="u"><b>é &amp; x</b></a>|<a><b>3000000000</b></a>|<a><b></a>',
      ),
    ],
    name: [
      'STRING',
      quoted(
        'Robert|Rupert|Ashcraft|Tymczak|Pfister|Lee|o1l2l|Hwl|élan|ffffffffffffffff|10000000000000000|-zz|a:1,b:2|a,b:',
      ),
    ],
    tags: ['ARRAY<STRING>', lines("array(); array('a'); array('b', NULL, 'a', 'b', NULL); array('😀', '', 'a')")],
    reals: ['ARRAY<DOUBLE>', lines("array(1.5); array(double('NaN'), 0, double('NaN'), NULL); array(2, 1, 2)")],
  })
  return { ...randomColumns(seed, rows), ...more }
}

export const RARE_CALLS: Outermost = {
  choices: {
    setOperation: words('array_union array_intersect array_except arrays_overlap'),
    anyList: words('list tags reals array(p,p) array(list,list)'),
    jsonType: words('INT BIGINT TINYINT DOUBLE FLOAT DECIMAL(6,2) STRING BOOLEAN DATE TIMESTAMP TIMESTAMP_NTZ'),
    nestedType: [
      'ARRAY<INT>',
      'ARRAY<STRING>',
      'STRUCT<c: INT, d: STRING>',
      'MAP<STRING, STRING>',
      'ARRAY<STRUCT<a: INT>>',
    ],
    csvType: words('INT DOUBLE DECIMAL(6,2) STRING BOOLEAN DATE'),
    sample: asLiterals([
      '{"b": 1, "a": [1, 2.5], "c d": null}',
      '[{"a": "x"}, {"a": 1, "b": {}}]',
      '{"a": [], "b": 99999999999999999999}',
    ]),
    numberFormat: quoted(
      '999|000|9,999|99,999.99|0,000|999.9|9.99|S999|999MI|999S|$999|S$9,999.99|99PR|9G999D99|MI99|9,,9',
    ),
    wholeFormat: quoted('%d|%5d|%-5d|%05d|%,d|%+d|%(d|%x|%#X|%o|%s|%8.3s|%b|%1$d %<d%%'),
    realFormat: quoted('%f|%.0f|%.2f|%,12.3f|%010.1f|%+.1f|%e|%.2E|%s|% (.1f'),
    real: words('f d'),
    exact: words('y h i l'),
    plain: words('y i l m x s b day ts ntz'),
    base: words('2 10 16 36 1'),
    toBase: words('2 10 16 36 -10 -16 37'),
    charset: quoted('UTF-8|US-ASCII|ISO-8859-1|UTF-16|utf-16be|UTF-16LE'),
    xpath: quoted('a/b|a/b/text()|//@k|sum(a/b)|a/b[2]|a/c|count(//b) > 1|a['),
    xpathType: words('string boolean double float long int short'),
    urlPart: quoted('HOST|PATH|QUERY|REF|PROTOCOL|FILE|AUTHORITY|USERINFO|host'),
    weekday: quoted('MO|tue|Sunday|FR|x'),
    seconds: words('0 59.999999 60 60.5 -1 m n'),
  },
  templates: lines(`
    {setOperation}({list}, {list}); {setOperation}(tags, array(s, u)); {setOperation}(reals, array(d, 2D)); {setOperation}(array(p), array(p, NULL))
    array_union({list}, {list}); array_intersect({list}, {list}); array_except({list}, {list}); arrays_overlap({list}, {list})
    array_distinct({anyList}); array_min({anyList}); array_max({anyList}); array_sort({anyList}); array_compact({anyList})
    array_remove({list}, {whole}); array_position({list}, {whole}); array_position(tags, {text}); array_append({list}, {whole})
    array_prepend(tags, {text}); array_insert({list}, {small}, {exact}); array_repeat({any}, {small}); slice({anyList}, {small}, {small})
    flatten(array({list}, {list})); to_json(arrays_zip(list, tags, array(n))); sequence({small}, {small}); sequence({small}, 5L, {small})
    sequence(day, date_add(day, {small})); sequence(day, add_months(day, 3), INTERVAL 1 MONTH); CAST(sequence(ts, ts + INTERVAL 2 DAYS, INTERVAL 12 HOURS) AS STRING)
    to_json(map_entries(dict)); to_json(map_from_arrays(tags, {list})); to_json(map_from_entries(array(p, p))); to_json(map_from_entries(array(p)))
    to_json(map_concat(dict, map('z', {whole}))); to_json(str_to_map(name)); to_json(str_to_map(name, 'b+', ','))
    transform({list}, e -> e + {whole}); transform(tags, (e, k) -> concat(e, k, {text})); transform(array(p), e -> e.z); transform(list, e -> filter(list, o -> o < e))
    filter({list}, e -> e > {small}); filter({anyList}, (e, k) -> k <> n); exists({list}, e -> 1 / e > {small}); forall({list}, e -> e > {small})
    aggregate({list}, 0L, (sum, e) -> sum + e); reduce(tags, s, (so, e) -> concat_ws('/', so, e), so -> length(so)); zip_with({list}, tags, (e, o) -> concat(e, o))
    array_sort(tags, (e, o) -> length(nvl(o, '')) - length(nvl(e, ''))); to_json(map_filter(dict, (k, v) -> v > {small})); to_json(transform_values(dict, (k, v) -> concat(k, v)))
    to_json(transform_keys(dict, (k, v) -> v + n)); to_json(map_zip_with(dict, map('a', n), (k, v, o) -> coalesce(v, o)))
    to_json(struct({any} AS a, {number} AS b, p)); to_json(array({text}, {text})); to_json(struct(x, bin, ts, ntz, day, dict, list)); to_json(map(coalesce({plain}, NULL), 1))
    to_json(struct(s, ts, day), map('ignoreNullFields', 'false', 'timestampFormat', {pattern}, 'dateFormat', 'd.M.yy'))
    from_json(doc, 'a {jsonType}').a; from_json(doc, 'b {jsonType}').b; to_json(from_json(doc, 'a {jsonType}, b {jsonType}')); to_json(from_json(doc, 'a {nestedType}, b {nestedType}'))
    to_json(from_json(doc, '{nestedType}')); to_json(from_json(doc, 'a {jsonType}', map('mode', 'FAILFAST'))); from_json(doc, 'b DATE', map('dateFormat', 'yyyy-dd-MM')).b
    schema_of_json({sample}); to_json(from_json({sample}, schema_of_json({sample}))); get_json_object(doc, '$.b'); from_json(doc, 'b BINARY').b
    to_json(from_csv(csv, 'a {csvType}, b STRING')); to_json(from_csv(replace(csv, ',', '|'), 'a STRING', map('sep', '|'))); to_csv(struct({plain}, {text}, {number})); schema_of_csv('1,a,1.5,true,,3000000000,2024-02-29,2024-02-29 10:00:00')
    to_number(amount, {numberFormat}); try_to_number(amount, {numberFormat}); try_to_number(sn, {numberFormat}); conv({text}, {base}, {toBase}); conv(name, {base}, {toBase}); conv({whole}, 10, {toBase})
    format_string({wholeFormat}, {exact}); format_string({realFormat}, {real}); printf('%s and %S', {plain}, {text}); format_string('%2$s%s', n, {real}); format_string('%.1f', m)
    format_number({number}, {small}); format_number({real}, 2); format_number({whole}, 0)
    decode({any}, {any}, {text}, {any}, {text}); decode(n, 1, {number}, NULL, {number}, {number}); decode(s, 'a', {whole}); decode({binary}, {charset}); encode({text}, {charset})
    try_to_binary(sn); try_to_binary({text}, 'base64'); to_binary({text}, 'utf-8'); to_binary(name, 'hex')
    elt({small}, {text}, {number}); find_in_set({text}, {text}); levenshtein({text}, {text}); levenshtein(name, {text}, nvl({small}, 4)); soundex(name); soundex({text})
    overlay({text}, {text}, {small}); overlay({text} PLACING {text} FROM {small} FOR {small}); overlay(bin, bin, {small}, {small}); parse_url(url, {urlPart}); parse_url(url, 'QUERY', 'x')
    xpath(xml, {xpath}); xpath_{xpathType}(xml, {xpath}); xpath_{xpathType}(xml, 'a/b')
    bin({whole}); bit_count({whole}); factorial({whole}); rint({number}); assert_true({boolean}) IS NULL
    float(acosh({number})); float(asinh({number})); float(atanh({number})); float(cot({small})); float(hypot({number}, {number}))
    next_day({date}, {weekday}); make_timestamp(2024, 3, 10, {small}, 30, {seconds}); make_timestamp(2024, {small}, 30, 1, {small}, 0, {zone})
    make_timestamp_ntz(2024, 2, 29, 23, 59, {seconds}); try_make_timestamp(2024, {small}, 1, 0, 0, {seconds})
    {time} {plus} make_interval({small}, {small}, 1, {small}, {small}, 5, 1.5); {date} + make_interval(0, {small}, 0, {small})`),
}
