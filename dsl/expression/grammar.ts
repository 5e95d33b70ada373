/** The whole grammar: expressions, types and column definitions. A grammar of statements can extend it. */
import { LakemergeError } from '../errors.js'
import type { DataType, Field, StructType } from '../types.js'
import type { Rule } from './grammar-base.js'
import { OperatorGrammar } from './grammar-operators.js'
import * as T from './tokens.js'
import { declaredType } from './type-name.js'

const K = T.defineKeywords(
  ...(['NOT', 'NULL', 'COMMENT', 'DEFAULT', 'GENERATED', 'ALWAYS', 'BY', 'AS', 'IDENTITY'] as const),
  ...(['START', 'WITH', 'INCREMENT', 'STRUCT'] as const),
)

/** One option of a column, as Delta's field metadata. NOT NULL travels as the key `required`. */
type ColumnOption = Readonly<Record<string, unknown>>

const VALUE_SOURCES = ['CURRENT_DEFAULT', 'delta.generationExpression', 'delta.identity.start']

function invalidColumn(message: string, hint: string): LakemergeError {
  return new LakemergeError('SYNTAX_ERROR', message, { hint })
}

function fieldOf(name: string, type: DataType, options: readonly ColumnOption[]): Field {
  const keys = options.flatMap(Object.keys)
  if (new Set(keys).size < keys.length || VALUE_SOURCES.filter((key) => keys.includes(key)).length > 1) {
    const hint = 'Give each option once, and at most one of DEFAULT and GENERATED.'
    throw invalidColumn(`The options of column ${JSON.stringify(name)} clash.`, hint)
  }
  if (keys.includes('delta.identity.start') && type.kind !== 'long') {
    throw invalidColumn(`The identity column ${JSON.stringify(name)} is not a BIGINT.`, 'Declare it as BIGINT.')
  }
  const { required, ...metadata } = Object.assign({}, ...options)
  return withDeclaredType({ name, type, nullable: required === undefined, metadata })
}

function withDeclaredType(field: Field): Field {
  const declared = declaredType(field.type)
  if (declared === undefined) return field
  return { ...field, metadata: { ...field.metadata, __CHAR_VARCHAR_TYPE_STRING: declared } }
}

function identityNumber(text = '1'): number | bigint {
  const value = /^-?\d{1,19}$/.test(text) ? BigInt(text) : undefined
  if (value === undefined || BigInt.asIntN(64, value) !== value) {
    throw invalidColumn('The start and step of an identity must be BIGINT values.', 'Use whole numbers.')
  }
  return Number.isSafeInteger(Number(value)) ? Number(value) : value
}

export class ExpressionGrammar extends OperatorGrammar {
  /** Column definitions, or one `STRUCT<…>`. */
  readonly schema: Rule<readonly Field[]> = this.RULE('schema', () =>
    this.OR<readonly Field[]>({
      IGNORE_AMBIGUITIES: true,
      ERR_MSG: 'a name',
      DEF: [
        {
          GATE: () => this.sees(K.STRUCT, T.Less),
          ALT: () => {
            const struct = this.SUBRULE(this.structType) as StructType
            return this.ACTION(() => struct.fields.map(withDeclaredType))
          },
        },
        { ALT: () => this.SUBRULE(this.columnDefinitions) },
      ],
    }),
  )

  /** Such as `id BIGINT NOT NULL, name STRING`. */
  readonly columnDefinitions: Rule<readonly Field[]> = this.RULE('columnDefinitions', () =>
    this.build(() => {
      const fields: Field[] = []
      this.AT_LEAST_ONE_SEP({ SEP: T.Comma, DEF: () => fields.push(this.SUBRULE(this.columnDefinition)) })
      return () => this.checkFields(fields)
    }),
  )

  readonly columnDefinition: Rule<Field> = this.RULE('columnDefinition', () =>
    this.build(() => {
      const name = this.SUBRULE(this.identifier)
      this.OPTION(() => this.CONSUME(T.Colon))
      const type = this.SUBRULE(this.dataType)
      const options: ColumnOption[] = []
      this.MANY(() => options.push(this.SUBRULE(this.columnOption)))
      return () => fieldOf(name, type, options)
    }),
  )

  private readonly columnOption: Rule<ColumnOption> = this.RULE('columnOption', () =>
    this.OR<ColumnOption>([
      { ALT: () => this.CONSUME(K.NOT) && this.CONSUME(K.NULL) && { required: true } },
      { ALT: () => this.CONSUME(K.COMMENT) && { comment: this.SUBRULE(this.quotedText) } },
      { ALT: () => this.CONSUME(K.DEFAULT) && { CURRENT_DEFAULT: this.SUBRULE(this.expressionText) } },
      { ALT: () => this.SUBRULE(this.generated) },
    ]),
  )

  /** An expression as it was written, which is how Delta stores one. */
  readonly expressionText: Rule<string> = this.RULE('expressionText', () =>
    this.build(() => {
      this.SUBRULE(this.expression)
      return ({ text, start, end }) => text.slice(start, end)
    }),
  )

  private readonly generated: Rule<ColumnOption> = this.RULE('generated', () => {
    this.CONSUME(K.GENERATED)
    const byDefault: boolean = this.OR([
      { ALT: () => this.CONSUME(K.ALWAYS) && false },
      { ALT: () => this.CONSUME(K.BY) && this.CONSUME(K.DEFAULT) && true },
    ])
    this.CONSUME(K.AS)
    return this.OR2<ColumnOption>([
      { ALT: () => ({ ...this.SUBRULE(this.identity), 'delta.identity.allowExplicitInsert': byDefault }) },
      {
        GATE: () => !byDefault,
        ALT: () => {
          const text = this.CONSUME(T.Open) && this.SUBRULE(this.expressionText)
          this.CONSUME(T.Close)
          return { 'delta.generationExpression': text }
        },
      },
    ])
  })

  private readonly identity: Rule<ColumnOption> = this.RULE('identity', () =>
    this.build(() => {
      const given: { start?: string; step?: string } = {}
      const read = (key: 'start' | 'step', index: number): void => {
        given[key] = this.subrule(index, this.signedNumber)
      }
      this.CONSUME(K.IDENTITY)
      this.OPTION(() => {
        this.CONSUME(T.Open)
        this.MANY(() =>
          this.OR([
            { GATE: () => !given.start, ALT: () => this.CONSUME(K.START) && this.CONSUME(K.WITH) && read('start', 0) },
            { GATE: () => !given.step, ALT: () => this.CONSUME(K.INCREMENT) && this.CONSUME(K.BY) && read('step', 1) },
          ]),
        )
        this.CONSUME(T.Close)
      })
      return () => {
        const step = identityNumber(given.step)
        if (step === 0) throw invalidColumn('The step of an identity cannot be 0.', 'Use INCREMENT BY 1.')
        return { 'delta.identity.start': identityNumber(given.start), 'delta.identity.step': step }
      }
    }),
  )
}
