/** The loops over every byte of CSV and JSON Lines. src/sources/ranges/ranges.ts says how they are used. */
export { applyNullSpelling, splitCsv } from './csv'
export { scatterCells, splitJson } from './json'
export { readNumbers } from './numbers'
export { readTimes } from './times'
export { gatherShown, gatherTexts, readBooleans, readJsonTexts } from './values'
