/** Runs work when one of a few places is free, in the order of asking. */
export type InTurn = <Result>(work: () => Promise<Result>) => Promise<Result>

export function turns(places: number): InTurn {
  const waiting: (() => void)[] = []
  let free = places
  return async (work) => {
    if (free > 0) free--
    else await new Promise<void>((resolve) => waiting.push(resolve))
    try {
      return await work()
    } finally {
      const next = waiting.shift()
      if (next === undefined) free++
      else next()
    }
  }
}
