import { mapAhead } from '../storage/concurrent.js'

const AT_ONCE = 32

/** The results of the work on each item, in order, with several under way at once to hide a store's latency. */
export function inOrder<T, R>(items: Iterable<T>, work: (item: T) => Promise<R>): AsyncIterable<R> {
  return mapAhead(items, AT_ONCE, work)
}

export async function mapInOrder<T, R>(items: Iterable<T>, work: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = []
  for await (const result of inOrder(items, work)) results.push(result)
  return results
}
