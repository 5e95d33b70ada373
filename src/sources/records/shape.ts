/** Schema inference for records: a tree with a node for each field, which notes the values seen there and gives their type. */
import { LIMITS, limitExceeded } from '../../../dsl/limits.js'
import {
  arrayType,
  BINARY,
  BOOLEAN,
  type DataType,
  DOUBLE,
  type Field,
  field,
  findField,
  LONG,
  mapType,
  STRING,
  structType,
  TIMESTAMP,
} from '../../../dsl/types.js'
import { UNTYPED } from '../../evaluate/bound.js'
import { ELEMENT } from '../../evaluate/value-uses.js'
import type { InputColumn } from '../input-column.js'
import type { Reporting } from '../text/doubts.js'
import { Kind, NULL_WORD, TextProfile } from '../text/profile.js'
import { settleColumn } from '../text/settle.js'
import type { Spelling, Style } from '../text/spelling.js'
import { isClock, isList, isMap, isNumeral, isObject, type Loose, type LooseObject, looseText } from './loose.js'

/** How a format's loose values are to be taken. */
export interface RecordRules {
  /** Strings may be numbers, dates and booleans, as in XML. */
  readonly textIsUntyped?: boolean
  /** As in a workbook, where a value may have been typed as text: strings may be dates, and numbers if others are. */
  readonly textMayBeValues?: boolean
  /** Every scalar without a hint becomes text. */
  readonly allText?: boolean
  /** For markup, where a lone value also fits an array, and text also fits a struct, as the field of this name. */
  readonly valueTag?: string
  readonly inferTimestamp?: boolean
  readonly prefersDecimal?: boolean
  readonly dropFieldIfAllNull?: boolean
  /** Text for a binary column is base64, as in JSON. */
  readonly base64?: boolean
}

/** What all shapes of a source share. */
export interface Survey extends Reporting {
  readonly rules: RecordRules
  readonly spelling: Spelling
  /** The record being observed. */
  file: string | undefined
  line: number
  /** How many columns and nested fields there are so far. */
  shapes: number
}

/** Kinds of loose value, beyond those that text can have. */
const Nested = { binary: 32, object: 64, list: 128, map: 256 } as const
/** ISO dates and plain whole numbers, which show neither a decimal mark nor an order of day and month. */
const TELLS_NOTHING = /^(?:\d{4}-\d\d-|-?[1-9]\d*$)/

export class RecordShape {
  /** Settled by `type()`. */
  style: Style | undefined
  items: RecordShape | undefined
  keys: RecordShape | undefined
  /** How many values, nulls included, and how many objects there have been here. */
  #values = 0
  #objects = 0
  readonly hint: DataType | undefined
  readonly profile: TextProfile
  readonly #children = new Map<string, RecordShape>()
  /** Of values that are not text to be inferred from. */
  #kinds = 0
  #lastNames: readonly string[] = []
  #lastChildren: RecordShape[] = []

  /** `isMarkupText` marks the shape for the text of an element, which stands for the element itself. */
  constructor(
    readonly survey: Survey,
    readonly name: string,
    readonly input: InputColumn,
    hint = input.type,
    readonly isMarkupText = false,
  ) {
    this.hint = hint
    this.profile = new TextProfile(survey.spelling, input, hint)
    if (name !== '' && !isMarkupText && ++survey.shapes > LIMITS.columns) {
      throw limitExceeded('The number of columns and nested fields', LIMITS.columns, {
        file: survey.file,
        line: survey.line,
      })
    }
  }

  child(name: string): RecordShape | undefined {
    return this.#children.get(name.toLowerCase())
  }

  get children(): RecordShape[] {
    return [...this.#children.values()]
  }

  /** What all values here have been, if they are nested and are read field by field or item by item. */
  get nesting(): 'object' | 'list' | undefined {
    if (this.profile.kinds !== 0 || this.profile.hasOddText) return undefined
    const kind = this.hint?.kind
    if (this.#kinds === Nested.object && (kind ?? 'struct') === 'struct') return 'object'
    return this.#kinds === Nested.list && (kind ?? 'array') === 'array' ? 'list' : undefined
  }

  /**
   * The type that the values so far suggest, if further values of that type need not be observed, but for the first of
   * each shape (kernels/text/values.ts). For JSON only.
   */
  get likelyType(): DataType | undefined {
    const { hint, input, profile } = this
    if (hint !== undefined || input.isOrdered) return hint
    const kinds = this.#kinds
    if ((kinds | profile.kinds) & Kind.text) return STRING
    if (this.survey.rules.allText && input.role !== 'sequence') return kinds % Nested.binary === 0 ? undefined : STRING
    if (profile.kinds !== 0)
      return kinds === 0 && (profile.kinds & ~(Kind.date | Kind.timestamp)) === 0 ? TIMESTAMP : undefined
    if (kinds !== Kind.number) return kinds === Kind.boolean ? BOOLEAN : undefined
    return profile.ranges.both.fractional || profile.ranges.both.special ? DOUBLE : LONG
  }

  /** Counts values, and the objects among them, that are like those that were observed. */
  countAlike(values: number, objects: number): void {
    this.#values += values
    this.#objects += objects
  }

  /** Whether some object here has omitted the field. */
  omits(name: string): boolean {
    const child = this.child(name)
    return child === undefined || child.#values !== this.#objects
  }

  observe(value: Loose): void {
    const { hint, survey } = this
    this.#values++
    if (value === null || hint?.kind === 'string' || hint?.kind === 'variant') return
    const { valueTag } = survey.rules
    if (isList(value)) this.#observeItems(value)
    else if (valueTag !== undefined && hint?.kind !== 'map' && this.#isRepeatable) this.#itemShape(value).observe(value)
    else if (isObject(value) && hint?.kind !== 'map') this.#observeObject(value)
    else if (isObject(value)) this.#observeEntries(value.names, value.values)
    else if (isMap(value)) this.#observeEntries([...value.keys()], [...value.values()])
    else if (valueTag !== undefined && !this.isMarkupText && (hint === undefined || hint.kind === 'struct')) {
      this.#childNamed(valueTag).observe(value)
    } else this.#observeScalar(value)
  }

  /**
   * In XML, a later record may show that `<tag>` repeats or has children. So each element is noted as if it were an
   * array of structs with a text field, and `type()` removes the levels that no record needed.
   */
  get #isRepeatable(): boolean {
    return this.name !== '' && !this.isMarkupText && (this.hint === undefined || this.hint.kind === 'array')
  }

  #observeScalar(value: Loose): void {
    const { profile } = this
    if (this.input.isOrdered) this.#observeOrdered(value)
    if (typeof value === 'string') this.#observeText(value)
    else if (this.input.isOnlyText && !(value instanceof Date || value instanceof Uint8Array)) this.#kinds |= Kind.text
    else if (typeof value === 'boolean') this.#kinds |= Kind.boolean
    else if (value instanceof Date) this.#kinds |= Kind.timestamp
    else if (isClock(value)) this.#kinds |= value.clock.includes(' ') ? Kind.timestamp : Kind.date
    else if (value instanceof Uint8Array) this.#kinds |= Nested.binary
    else {
      this.#kinds |= Kind.number
      if (profile.isKey && isNumeral(value)) this.#observeKey(value.numeral)
      if (this.hint !== undefined) return
      const range = profile.ranges.both
      if (typeof value !== 'number') range.add(isNumeral(value) ? value.numeral : String(value))
      else if (Number.isSafeInteger(value)) range.widen(16, 0, false)
      else if (!Number.isFinite(value)) range.special = true
      // A JS number is a double already, so its digits matter only beside a `bigint`, which may need a decimal.
      else range.widen(Math.ceil(Math.log10(Math.abs(value) + 1)), 17 - Math.floor(Math.log10(Math.abs(value))), true)
    }
  }

  #observeOrdered(value: Loose): void {
    this.profile.file = this.survey.file
    // In quotes, a string that can only be text does not pass for a number.
    const isText = typeof value === 'string' && !this.survey.rules.textIsUntyped
    if (!this.survey.rules.allText) this.profile.addOrdered(isText ? `"${value}"` : looseText(value), this.survey.line)
  }

  #observeKey(numeral: string): void {
    const { file, line } = this.survey
    this.profile.file = file
    this.profile.addKey(numeral, line)
    this.profile.note('otherNumber', numeral, line)
  }

  #observeText(text: string): void {
    const { rules, file, line } = this.survey
    const { profile } = this
    profile.file = file
    if (this.hint === undefined && !this.#infersFromText) {
      if (text.length <= 4 && NULL_WORD.test(text)) profile.note('nullWord', text, line)
      else this.#kinds |= Kind.text
    } else if (profile.isOpen && !(this.hint !== undefined && TELLS_NOTHING.test(text))) {
      profile.add(text, line)
      if (text.trim() === '' && !rules.textIsUntyped) this.#kinds |= Kind.text
    }
  }

  get #infersFromText(): boolean {
    const { allText, textIsUntyped, textMayBeValues, inferTimestamp } = this.survey.rules
    const { isOnlyText, role } = this.input
    return (
      !isOnlyText && (role === 'sequence' || (!allText && Boolean(textIsUntyped || textMayBeValues || inferTimestamp)))
    )
  }

  #itemShape(first: Loose = null): RecordShape {
    if (this.items !== undefined) return this.items
    const { survey, input } = this
    // In markup a lone element is the value itself, and is known to be an array's item only if a use or a hint says so.
    const isOpen = survey.rules.valueTag !== undefined && this.hint === undefined
    const isHinted = input.hasItemHints && !(isObject(first) && first.names.includes('element'))
    const isItem = input.isNamed(ELEMENT) || isHinted
    if (isOpen && isItem) this.#kinds |= Nested.list
    this.items = new RecordShape(survey, '', isOpen && !isItem ? input : input.items)
    return this.items
  }

  #observeItems(items: readonly Loose[]): void {
    this.#kinds |= Nested.list
    const shape = this.#itemShape(items[0])
    for (const item of items) shape.observe(item)
  }

  #observeEntries(keys: readonly Loose[], values: readonly Loose[]): void {
    if (this.hint?.kind === 'struct') {
      this.#observeObject({ names: keys.map(String), values })
      return
    }
    this.#kinds |= Nested.map
    this.keys ??= new RecordShape(this.survey, '', this.input.keys)
    for (const key of keys) this.keys.observe(key)
    for (const value of values) this.#itemShape().observe(value)
  }

  #childNamed(name: string): RecordShape {
    let child = this.child(name)
    if (child === undefined) {
      const { survey, input } = this
      const isText = name === survey.rules.valueTag && input.path.length > 0
      const place = isText && this.hint === undefined && !input.isNamed(name) ? input : input.child(name)
      child = new RecordShape(survey, name, place, place.type, isText)
      this.#children.set(name.toLowerCase(), child)
    }
    return child
  }

  #observeObject({ names, values }: LooseObject): void {
    this.#kinds |= Nested.object
    this.#objects++
    if (names !== this.#lastNames) {
      this.#lastNames = names
      this.#lastChildren = names.map((name) => this.#childNamed(name))
    }
    const children = this.#lastChildren
    for (let i = 0; i < values.length; i++) children[i].observe(values[i])
  }

  /** The fields of the objects that were seen here. */
  fields(): Field[] {
    const { dropFieldIfAllNull } = this.survey.rules
    const kept = this.children.filter((child) => !(dropFieldIfAllNull && child.#isEmpty))
    const seen = kept.map((child) => field(child.name, child.type()))
    if (this.input.omissions !== 'expected') return seen
    // A field that all records of a batch omit means the same as one that only some do.
    const omitted = this.input.namedSteps.filter((name) => !this.child(name) && this.input.child(name).isStored)
    return [...seen, ...omitted.map((name) => field(name, this.input.child(name).typeOfNulls))]
  }

  get #isEmpty(): boolean {
    if (this.hint !== undefined || (this.#kinds & ~(Nested.object | Nested.list)) | this.profile.kinds) return false
    if (this.profile.hasOddText) return false
    return [...this.children, ...(this.items ? [this.items] : [])].every((child) => child.#isEmpty)
  }

  /** The shape that holds the scalars of this place, which in markup lies further down. */
  get scalar(): RecordShape {
    const { valueTag } = this.survey.rules
    if (valueTag === undefined) return this
    return (this.items ?? this.child(valueTag))?.scalar ?? this
  }

  /** The shape that holds the fields of this place. */
  get object(): RecordShape {
    return this.survey.rules.valueTag === undefined ? this : (this.items ?? this)
  }

  type(): DataType {
    const { hint } = this
    const kinds = this.#kinds
    if (hint !== undefined) return this.#hintedType(hint)
    if (this.survey.rules.valueTag !== undefined && kinds === 0 && this.scalar !== this) {
      return (this.items ?? this.scalar).type()
    }
    if (kinds < Nested.binary) return this.#scalarType()
    // Values of different structure are kept as JSON text.
    if (this.profile.kinds !== 0 || this.profile.hasOddText) return STRING
    if (kinds === Nested.list) return arrayType(this.items?.type() ?? UNTYPED)
    if (kinds === Nested.map) return mapType(this.keys?.type() ?? STRING, this.items?.type() ?? STRING)
    const fields = kinds === Nested.object ? this.fields() : []
    return kinds === Nested.binary ? BINARY : fields.length > 0 ? structType(fields) : STRING
  }

  #hintedType(hint: DataType): DataType {
    if (hint.kind === 'struct') {
      const fields = this.fields()
      if (fields.length === 0) return hint
      const isWanted = ({ name }: Field): boolean => this.input.isDeclared || this.input.isNamed(name)
      return structType([...fields, ...hint.fields.filter((each) => isWanted(each) && !findField(fields, each.name))])
    }
    if (hint.kind === 'array') return arrayType(this.items?.type() ?? hint.element)
    if (hint.kind === 'map') return mapType(this.keys?.type() ?? hint.key, this.items?.type() ?? hint.value)
    return this.#settle()
  }

  #scalarType(): DataType {
    const { allText } = this.survey.rules
    if (allText && this.input.role !== 'sequence') return STRING
    const type = this.#settle()
    return type === UNTYPED ? this.input.typeOfNulls : type
  }

  #settle(): DataType {
    const { allText, textIsUntyped, textMayBeValues, prefersDecimal } = this.survey.rules
    const isAmongValues = textMayBeValues && this.#kinds !== 0
    const stringsAreText = !(textIsUntyped || isAmongValues) || allText || this.input.isTextByDefault
    const prefersTimestamp = stringsAreText && !textMayBeValues && this.profile.kinds !== 0
    const inference = { otherKinds: this.#kinds, stringsAreText, prefersTimestamp, prefersDecimal }
    const { type, style } = settleColumn(this.profile, this.survey, inference)
    this.style = style
    return type
  }

  /** Whether its values have a spelling of their own, which a JS `Date` or bytes do not. */
  get isWritten(): boolean {
    return (this.#kinds & (Kind.timestamp | Nested.binary)) === 0 || this.input.isStoredAsText
  }
}
