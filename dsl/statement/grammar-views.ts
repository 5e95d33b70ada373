/** The rules for temporary views, which last until the end of the script. */
import type { Rule } from '../expression/grammar-base.js'
import { errorAt } from '../expression/span.js'
import * as T from '../expression/tokens.js'
import { AlterGrammar } from './grammar-alter.js'
import { invalidSql } from './grammar-names.js'
import type { NamedQuery } from './script-names.js'
import { wholeOf } from './syntax.js'

const K = T.defineKeywords(
  ...(['CREATE', 'OR', 'REPLACE', 'TEMP', 'TEMPORARY', 'VIEW', 'AS', 'USING', 'OPTIONS'] as const),
  ...(['DROP', 'IF', 'EXISTS'] as const),
)

type ViewBody = Pick<NamedQuery, 'query' | 'runs'>

export abstract class ViewGrammar extends AlterGrammar {
  protected seesView(): boolean {
    const start = [1, 2, 3, 4, 5].map((ahead) => `${this.LA(ahead).image} `).join('')
    return /^(?:CREATE (?:OR REPLACE )?(?:TEMP |TEMPORARY )?|DROP )VIEW /i.test(start)
  }

  protected readonly view: Rule<void> = this.RULE('view', () =>
    this.OR([{ ALT: () => this.SUBRULE(this.createView) }, { ALT: () => this.SUBRULE(this.dropView) }]),
  )

  private readonly createView: Rule<void> = this.RULE('createView', () =>
    this.build(() => {
      this.CONSUME(K.CREATE)
      const replaces = this.OPTION(() => this.CONSUME(K.OR) && this.CONSUME(K.REPLACE)) !== undefined
      this.ACTION(() => {
        if (!this.sees(K.VIEW)) return
        const hint = 'Write CREATE TEMPORARY VIEW. The view lasts until the end of the script.'
        throw errorAt(this.spanOf(this.LA(1)), 'UNSUPPORTED', 'There is no catalog in which to keep a view.', hint)
      })
      this.OR([{ ALT: () => this.CONSUME(K.TEMP) }, { ALT: () => this.CONSUME(K.TEMPORARY) }])
      this.CONSUME(K.VIEW)
      const name = this.SUBRULE(this.identifier)
      const columns = this.OPTION2(() => this.SUBRULE(this.nameList))
      const body = this.OR2<ViewBody>([
        { ALT: () => this.CONSUME(K.AS) && this.SUBRULE(this.queryToName) },
        { ALT: () => this.SUBRULE(this.viewOfFiles) },
      ])
      return () => this.names.addView({ ...body, name, columns }, replaces)
    }),
  )

  /** `USING csv OPTIONS (path 'orders.csv', sep ';')` */
  private readonly viewOfFiles: Rule<ViewBody> = this.RULE('viewOfFiles', () =>
    this.build(() => {
      const format = this.CONSUME(K.USING) && this.SUBRULE(this.identifier)
      const given = this.CONSUME(K.OPTIONS) && this.SUBRULE(this.optionList)
      return () => {
        const path = given.find(([key]) => key.toLowerCase() === 'path')
        if (path === undefined) throw invalidSql('The view has no path.', "Write OPTIONS (path 'some/file').")
        const table = { format: format.toLowerCase(), path: path[1] }
        const options = given.filter((option) => option !== path)
        return { query: wholeOf({ kind: 'table', table, options, alias: {} }), runs: [] }
      }
    }),
  )

  private readonly dropView: Rule<void> = this.RULE('dropView', () =>
    this.build(() => {
      this.CONSUME(K.DROP)
      this.CONSUME(K.VIEW)
      const ifExists = this.OPTION(() => this.CONSUME(K.IF) && this.CONSUME(K.EXISTS)) !== undefined
      const name = this.SUBRULE(this.identifier)
      return () => this.names.dropView([name], ifExists)
    }),
  )
}
