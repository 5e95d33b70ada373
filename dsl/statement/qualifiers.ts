/** A column may be qualified by its table's whole name, as in `shop.stock.id`. All later steps know only the alias. */
import type { Expr } from '../expression/syntax.js'
import { mapLeaves } from '../expression/tree.js'
import type { Assignment } from '../spec/spec.js'
import { sameName } from '../types.js'
import type { Alias, Query, StarItem } from './syntax.js'

export class Qualifiers {
  constructor(private readonly aliases: readonly Alias[]) {}

  path(path: readonly string[], least = 1): readonly string[] {
    for (const { name, tableName = [] } of this.aliases) {
      for (let parts = tableName; parts.length > 1; parts = parts.slice(1)) {
        const isQualified = path.length >= parts.length + least && parts.every((part, i) => sameName(part, path[i]))
        if (isQualified) return [name as string, ...path.slice(parts.length)]
      }
    }
    return path
  }

  expression<Given extends Expr | undefined>(expr: Given): Given {
    const shorten = (leaf: Expr): Expr =>
      leaf.kind === 'column' ? { ...leaf, path: this.path(leaf.path) } : leaf.kind === 'star' ? this.#star(leaf) : leaf
    return (expr && mapLeaves(expr, shorten)) as Given
  }

  #star(star: StarItem): StarItem {
    return { ...star, path: this.path(star.path, 0), except: star.except.map((path) => this.path(path)) }
  }

  assignments(set: readonly Assignment[]): Assignment[] {
    return set.map(({ path, value }) => ({ path: this.path(path), value: this.expression(value) }))
  }

  query(query: Query): Query {
    const inValue = <Part extends { value: Expr }>(part: Part): Part => ({
      ...part,
      value: this.expression(part.value),
    })
    return {
      ...query,
      select: query.select.map((item) => (item.kind === 'star' ? this.#star(item) : inValue(item))),
      views: query.views?.map(inValue),
      where: this.expression(query.where),
      qualify: this.expression(query.qualify),
    }
  }
}
