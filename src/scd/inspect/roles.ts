/** What the names and types of a table's columns suggest about their roles, after the habits of the usual tools. */
import { type Field, isIntegral, isTemporal, sameType } from '../../../dsl/types.js'
import { requireField } from '../define/shape.js'

/** What the caller knows. */
export interface NamedColumns {
  readonly keys?: readonly string[]
  readonly validFrom?: string
  readonly validTo?: string
}

export interface Roles {
  readonly interval?: readonly [from: Field, to: Field]
  readonly current?: Field
  /** Names such as `active`, which may as well be the source's. Only the rows can tell. */
  readonly mayBeCurrent: readonly Field[]
  readonly deleted?: Field
  readonly number?: Field
  readonly sequence?: Field
  /** Another tool's notes on each version, which no source has. */
  readonly ofVersion: readonly Field[]
  /** SCD3: by column, the one with its previous value. */
  readonly companions: ReadonlyMap<string, string>
}

/** Names are compared in lower case and without separators, so that `ValidFrom` is `valid_from`. */
const plain = ({ name }: Field): string => name.toLowerCase().replace(/[^a-z\d]/g, '')

const TOOL = '(?:dbt|scd|dw|dwh|etl|row|rec|record|sys|system|fivetran)?'
const TIME = '(?:at|on|date|dt|ts|time|timestamp|datetime|dttm)?'
const named = (pattern: string): RegExp => new RegExp(`^${TOOL}(?:${pattern})$`)
/** The surest first, since a table may have a contract's `start_date` beside its `valid_from`. */
const STARTS = [
  `valid(?:from|start)${TIME}`,
  `eff(?:ective)?(?:from|start|begin)?${TIME}`,
  `(?:start|begin|from|datefrom)${TIME}`,
].map(named)
const ENDS = [
  `valid(?:to|until|end)${TIME}`,
  `(?:eff(?:ective)?(?:to|until|end)|exp(?:iry|ires|ired|iration)?)${TIME}`,
  `(?:end|to|dateto)${TIME}`,
].map(named)
const FLAG = '(?:flag|flg|ind|indicator)?'
const CURRENT = [
  named(`(?:is)?(?:current|curr|latest)(?:row|record|version)?${FLAG}`),
  /^(?:dw|scd|row|rec|record|fivetran)(?:is)?(?:active|status)$/,
]
const MAY_BE_CURRENT = /activ|actv|curr|latest|live|open|valid|status|state|(?:flag|flg|ind|indicator|yn)$/
const DELETED = [named(`(?:is)?deleted${FLAG}`)]
const NUMBER = [named('version(?:number|num|no|nr)?')]
const SEQUENCE = [/^(?:last)?(?:updated|modified|changed)(?:at|on|date|ts|time)$/]

export function guessRoles(fields: readonly Field[], given: NamedColumns): Roles {
  const free = fields.filter(({ name }) => !given.keys?.some((key) => key.toLowerCase() === name.toLowerCase()))
  const find = (patterns: readonly RegExp[], fits: (field: Field) => boolean): Field | undefined =>
    patterns.flatMap((pattern) => free.filter((each) => pattern.test(plain(each)) && fits(each)))[0]
  const isMoment = ({ type }: Field): boolean => isTemporal(type) || isIntegral(type)
  const isFlag = ({ type }: Field): boolean => type.kind === 'boolean' || type.kind === 'string' || isIntegral(type)
  const [givenFrom, givenTo] = (['validFrom', 'validTo'] as const).map((option) =>
    given[option] === undefined ? undefined : requireField(fields, given[option], 'table', option),
  )
  const from = givenFrom ?? find(STARTS, isMoment)
  const to = givenTo ?? find(ENDS, ({ type }) => from !== undefined && sameType(type, from.type))
  const interval = from && to ? ([from, to] as const) : undefined
  const companions = free.flatMap((column): [string, string][] => {
    const pattern = new RegExp(
      `^(?:(?:previous|prev|prior|old)${plain(column)}|${plain(column)}(?:previous|prev|prior|old))$`,
    )
    const companion = find([pattern], ({ type }) => sameType(type, column.type))
    return companion && !interval ? [[column.name, companion.name]] : []
  })
  return {
    interval,
    current: interval && find(CURRENT, isFlag),
    mayBeCurrent: free.filter((each) => MAY_BE_CURRENT.test(plain(each)) && isFlag(each) && !interval?.includes(each)),
    deleted: find(DELETED, isFlag),
    number: interval && find(NUMBER, ({ type }) => isIntegral(type)),
    sequence: find(SEQUENCE, (each) => (interval ? sameType(each.type, interval[0].type) : isMoment(each))),
    ofVersion: free.filter((each) => plain(each) === 'dbtupdatedat'),
    companions: new Map(companions),
  }
}

/** Whether the name is that of a key which the warehouse made. `customer_key` may be either. */
export function soundsSurrogate(field: Field): boolean {
  return /(?:^|_)(?:sk|skey|surrogate(?:_?key)?|scd_id|hash_?key|hk)$/i.test(field.name) || /[a-z]SK$/.test(field.name)
}

export function soundsLikeKey({ name }: Field): boolean {
  return (
    /(?:^|_)(?:id|key|code|no|nr|number|num|sku|uuid|bk|nk)$/i.test(name) ||
    /[a-z](?:Id|ID|Key|Code|Number)$/.test(name)
  )
}
