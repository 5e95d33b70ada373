import { isDeepStrictEqual } from 'node:util'
import { inputPaths } from '../../../dsl/spec/options/source.js'
import type { Spec } from '../../../dsl/spec/spec.js'
import type { Run } from '../../run/run.js'
import { openSource } from '../../sources/open.js'
import type { SourceUses } from '../../sources/source-uses.js'
import { lossesOf, type OpenSource } from '../../table/open-source.js'
import type { SourceLosses } from '../results.js'

/** A job's rows. After a conflict the job is planned again, and the source is opened anew unless it can be reused. */
export class JobSource {
  readonly #open: (uses: SourceUses) => Promise<OpenSource>
  readonly #canReuse: (uses: SourceUses, earlier: SourceUses) => boolean
  /** The sources of its query, which outlast one opening of it. */
  readonly #parts: readonly JobSource[]
  #opened: { readonly source: OpenSource; readonly uses: SourceUses } | undefined

  constructor(
    open: (uses: SourceUses) => Promise<OpenSource>,
    canReuse: (uses: SourceUses, earlier: SourceUses) => boolean = () => false,
    parts: readonly JobSource[] = [],
  ) {
    this.#open = open
    this.#canReuse = canReuse
    this.#parts = parts
  }

  async open(uses: SourceUses): Promise<OpenSource> {
    if (this.#opened !== undefined && this.#canReuse(uses, this.#opened.uses)) return this.#opened.source
    await this.#closeOpened()
    this.#opened = { source: await this.#open(uses), uses }
    return this.#opened.source
  }

  losses(): SourceLosses {
    return lossesOf(this.#opened?.source.report() ?? {})
  }

  detected(): Record<string, string> {
    return this.#opened?.source.report().detected ?? {}
  }

  async close(): Promise<void> {
    await Promise.all([this.#closeOpened(), ...this.#parts.map((part) => part.close())])
  }

  async #closeOpened(): Promise<void> {
    const opened = this.#opened
    this.#opened = undefined
    await opened?.source.close()
  }
}

export function sourceOfSpec(
  run: Run,
  { source, target }: Pick<Spec, 'source' | 'target'>,
  mode: { readonly dryRun?: boolean } = {},
): JobSource {
  const canReuse = (uses: SourceUses, earlier: SourceUses): boolean => {
    // An iterator gives its rows only once.
    if ('data' in source.input && !Array.isArray(source.input.data)) return true
    // Rows read from the target itself lack the winner's change, and writing them would undo it.
    if (inputPaths(source).some((path) => path.startsWith(target.path))) return false
    return source.format !== 'delta' && isDeepStrictEqual(uses, earlier)
  }
  const from = 'query' in source.input ? source.input.from : []
  const parts = new Map(from.map((each) => [each.name, sourceOfSpec(run, { source: each.source, target }, mode)]))
  const openNamed = (name: string, uses: SourceUses): Promise<OpenSource> | undefined =>
    parts
      .get(name)
      ?.open(uses)
      .then((opened) => ({ ...opened, close: async () => {} }))
  return new JobSource((uses) => openSource(run, source, uses, { ...mode, openNamed }), canReuse, [...parts.values()])
}
