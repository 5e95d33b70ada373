/**
 * The sizes at which the engine changes its method. No result depends on them, and tests hold that by setting them so
 * that small tables take each path. They are not part of the public surface.
 */
export const thresholds = {
  /** With more keys in a batch than this, closed versions are read in a second pass, for the changed keys only. */
  mostKeysForOnePass: 250_000,
  /** Keys are folded this many at a time, so that the objects of a fold die young. */
  keysAtOnce: 4096,
  /** Among this many keys or more, a new key with one plain event gets its row without a fold. */
  fewestKeysForFirstRows: 32,
  /** This many small files of a partition, or of the ledger, are compacted. */
  mostSmallFiles: 8,
  /** Entries that leave a file of more bytes than this are marked in a deletion vector. */
  largestCopiedLedgerFile: 16 * 1024,
  /** With this many files that hold only the past, a run first tries to fold each key from its latest state. */
  fewestPastFiles: 1,
  /** The ledger's old files and log are cleaned up at every version that is a multiple of this. */
  versionsBetweenTidying: 20,
}
