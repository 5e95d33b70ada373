/**
 * The rules of the SCD kinds, as data. The local engine, the reference model, Sail and Spark must all give these
 * outcomes. `notation.ts` says how to read a case. To add a rule, add a case to the group that has its options.
 */
import { COLUMNS } from './cases/columns.js'
import { CONVENTIONS } from './cases/conventions.js'
import { DATED_ROWS } from './cases/dated-rows.js'
import { DEFINITIONS } from './cases/definitions.js'
import { EVENTS } from './cases/events.js'
import { SNAPSHOTS } from './cases/snapshots.js'
import { TIES } from './cases/ties.js'

export const GROUPS = [...EVENTS, ...TIES, ...COLUMNS, ...SNAPSHOTS, ...DATED_ROWS, ...DEFINITIONS, ...CONVENTIONS]
