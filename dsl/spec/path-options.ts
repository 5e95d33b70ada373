const PATH_OPTIONS = new Set([
  'badrecordspath',
  'rowvalidationxsdpath',
  'basepath',
  ...['schemalocation', 'cleansource.movedestination'].flatMap((name) => [name, `cloudfiles.${name}`]),
])

/** Read options, with each that names a file or folder passed through `resolve`. */
export function resolvePathOptions<Value>(
  options: Readonly<Record<string, Value>>,
  resolve: (path: string) => string,
): Record<string, Value | string> {
  const resolved = ([name, value]: [string, Value]): [string, Value | string] =>
    PATH_OPTIONS.has(name.toLowerCase()) && typeof value === 'string' ? [name, resolve(value)] : [name, value]
  return Object.fromEntries(Object.entries(options).map(resolved))
}
