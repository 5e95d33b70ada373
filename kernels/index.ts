/**
 * The loops over every value of a Parquet chunk, in AssemblyScript. Unlike JavaScript they need no warming up in each
 * worker, and make no garbage. The caller owns the memory, and leaves 64 spare bytes after each area, so that a loop may
 * read and write whole words past its end.
 */
export { gatherBytes, gatherFixed, gatherValidity, prefixLengths } from './arrow'
export { fillBloomFilter } from './bloom'
export { areEqual, compact, countFilled, erase, mark, pick, put, spread } from './cells'
export { splitBytes, writeDeltaStrings, writeDeltas } from './deltas'
export { buildDictionary } from './dictionary'
export { digestCells, finishDigests, startDigests } from './digest'
export { addDigests, findDigests } from './digest-index'
export { findExtremes } from './extremes'
export { countLevels, entriesOfRows, findEntries } from './levels'
export { compressLz4, uncompressLz4 } from './lz4'
export { locate, packBits, plainSize, writePlain } from './plain'
export { definitionLevels, readRuns, unpack, writeRun, writeRuns } from './runs'
export { compress, uncompress } from './snappy'
export * from './text'
