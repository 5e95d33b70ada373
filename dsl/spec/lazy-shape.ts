/** The shape of a zod object whose schemas are built when it is first used. Most jobs use few, and building them all is slow. */
export function lazyShape<Shape extends object>(builders: { [Key in keyof Shape]: () => Shape[Key] }): Shape {
  const shape = {}
  for (const [key, build] of Object.entries<() => unknown>(builders)) {
    let schema: unknown
    Object.defineProperty(shape, key, { enumerable: true, get: () => (schema ??= build()) })
  }
  return shape as Shape
}
