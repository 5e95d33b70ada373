/** The conventions of docs/conventions.md. An end is drawn as it is stored, so a closed `a[1,4)` holds at 4. */
import type { Group } from '../notation.js'

const bySeq = { sequenceBy: ['seq'] }
const unstored = { ...bySeq, except: ['seq'] }
const mismatch = { error: 'SCHEMA_MISMATCH' }

export const CONVENTIONS: Group[] = [
  {
    name: 'SCD2 with closed intervals',
    kind: 'scd2',
    options: { ...unstored, intervals: 'closed', openEnd: 99 },
    cases: [
      ['a version ends one unit before the next', ['a@1', 'b@5'], 'a[1,4) b[5,99)'],
      ['and one unit before a delete', ['a@1', '-@5', 'a@6'], 'a[1,4) a[6,99)'],
      ['a version of one unit is not empty', ['a@1 b@2', 'c@3'], 'a[1,1) b[2,2) c[3,99)'],
      ['a late event splits a closed version', ['a@1 c@9', 'b@5'], 'a[1,4) b[5,8) c[9,99)'],
      ['a late event falls on the last unit', ['a@1 -@5', 'b@4'], 'a[1,3) b[4,4)'],
    ],
  },
  {
    name: 'SCD2 snapshots with closed intervals of days',
    kind: 'scd2',
    options: { intervals: 'closed' },
    time: 'DATE',
    cases: [
      [
        'a backfill ends the day before the next snapshot',
        ['snapshot 10: a', 'snapshot 12: a', 'snapshot 11: b'],
        'a[10,10) b[11,11) a[12,open)',
      ],
      [
        'a backfill on the last day of a key',
        ['snapshot 10: a 2:x', 'snapshot 12: 2:x', 'snapshot 11: b 2:x'],
        'a[10,10) b[11,11) 2:x[10,open)',
      ],
    ],
  },
  {
    name: 'SCD2 with version numbers and flag words',
    kind: 'scd2',
    options: { ...unstored, versionNumber: 'n', flagValues: 'Active/Expired' },
    shows: ['n', 'is_current'],
    cases: [
      ['versions count from 1', ['a@1', 'b@5'], 'a[1,5){1,Expired} b[5,open){2,Active}'],
      [
        'a late version renumbers those after it',
        ['b@5 c@9', 'a@1'],
        'a[1,5){1,Expired} b[5,9){2,Expired} c[9,open){3,Active}',
      ],
      ['the count goes on after a delete', ['a@1 -@3', 'a@5'], 'a[1,3){1,Expired} a[5,open){2,Active}'],
    ],
  },
  {
    name: 'SCD2 with a hash key',
    kind: 'scd2',
    options: { ...unstored, hashKey: 'hash', allowRehash: true },
    shows: ['hash'],
    cases: [
      // The SHA-256 of `0|1|1` and of `1|1|3`, since the first key column is the number of the case.
      [
        'it is made from the key and the start',
        ['a@1', 'a@5'],
        'a[1,open){df7c13c234161f731b4db920e57a952fce1f6c4ca0b563bc8dd035577cde899d}',
      ],
      [
        'it follows a start that moves',
        ['a@5', 'a@3'],
        'a[3,open){9938b3df8284d33d03cdf6b8442d217dd06cd09460c3871c9fd3817788d981e4}',
      ],
    ],
  },
  {
    name: 'SCD2 with stamps',
    kind: 'scd2',
    options: { onClose: { closed: 7 } },
    shows: ['closed'],
    cases: [
      ['a version is stamped when it is closed', ['snapshot 1: a', 'snapshot 5: b'], 'a[1,5){7} b[5,open){null}'],
      ['and when it is inserted closed', ['snapshot 5: b', 'snapshot 1: a'], 'a[1,5){7} b[5,open){null}'],
      [
        'a correction that reopens it takes the stamp away',
        ['snapshot 1: a', 'snapshot 5: b', 'snapshot 5: a'],
        'a[1,open){null}',
      ],
    ],
  },
  ...[unstored, bySeq].map(
    (options): Group => ({
      name: `SCD2 with firstFrom and ${options === bySeq ? 'a' : 'no'} stored sequence`,
      kind: 'scd2',
      options: { ...options, firstFrom: 2 },
      cases: [
        ['only the earliest version shows it', ['a@5', 'b@9'], 'a[2,9) b[9,open)'],
        ['a late first version ends at the true start of the next', ['a@5', 'b@3'], 'b[2,5) a[5,open)'],
        ['a late event splits the first version', ['a@5 a@9', 'b@7'], 'a[2,7) b[7,9) a[9,open)'],
        ['a delete before the true start ends nothing', ['a@5', '-@3'], 'a[2,open)'],
        ['a second life starts when it does', ['a@3 -@5', 'a@7'], 'a[2,5) a[7,open)'],
        ['an event before it', ['a@5', 'b@1'], { error: 'INVALID_VALUE' }],
      ],
    }),
  ),
  {
    name: 'SCD2 snapshots with firstFrom',
    kind: 'scd2',
    options: { firstFrom: 0 },
    cases: [
      ['a backfill becomes the first version', ['snapshot 10: a', 'snapshot 5: b'], 'b[0,10) a[10,open)'],
      [
        'a backfill without the key changes nothing of it',
        ['snapshot 10: a', 'snapshot 5: 2:x'],
        'a[0,open) 2:x[0,10)',
      ],
      [
        'a correction takes the first version away',
        ['snapshot 5: b', 'snapshot 10: a', 'snapshot 5: 2:x'],
        'a[0,open) 2:x[0,10)',
      ],
    ],
  },
  {
    name: 'SCD2 with a deleted flag',
    kind: 'scd2',
    options: { ...bySeq, deletedFlag: 'gone', surrogateKey: 'sk' },
    shows: ['gone', 'seq', 'is_current'],
    cases: [
      [
        'a delete is an open version with the last values',
        ['a@1', '-@5'],
        'a[1,5){false,1,false} a[5,open){true,5,true}',
      ],
      [
        'the key comes back unchanged',
        ['a@1 -@5', 'a@7'],
        'a[1,5){false,1,false} a[5,7){true,5,false} a[7,open){false,7,true}',
      ],
      [
        'a late upsert changes the last values',
        ['a@1 -@5', 'b@3'],
        'a[1,3){false,1,false} b[3,5){false,3,false} b[5,open){true,5,true}',
      ],
      ['a second delete makes no version', ['a@1 -@5', '-@7'], 'a[1,5){false,1,false} a[5,open){true,5,true}'],
      ['a delete alone has no values to show', ['-@5', '2:-@5'], ''],
      [
        'an upsert that a delete beats is the last values',
        ['a@1 b@5', '-@5'],
        'a[1,5){false,1,false} b[5,open){true,5,true}',
      ],
    ],
  },
  {
    name: 'SCD1 with a deleted flag',
    kind: 'scd1',
    options: { ...bySeq, deletedFlag: 'gone', flagValues: 'Y/N', surrogateKey: 'sk' },
    shows: ['gone', 'seq'],
    cases: [
      ['the row stays', ['a@1', '-@5'], 'a{Y,5}'],
      ['a delete arrives before its insert', ['-@5', 'a@1'], 'a{Y,5}'],
      ['a late upsert changes the last values', ['a@1 -@5', 'b@3', 'c@2'], 'b{Y,5}'],
      ['a delete with the sequence of the row keeps that row', ['a@1 b@5', '-@5'], 'b{Y,5}'],
      ['the key comes back unchanged', ['a@1 -@5', 'a@7'], 'a{N,7}'],
    ],
  },
  {
    name: 'SCD1 snapshots with a deleted flag',
    kind: 'scd1',
    options: { deletedFlag: 'gone' },
    shows: ['gone'],
    cases: [
      [
        'a key that is lacked and then listed',
        ['snapshot 1: a 2:x', 'snapshot 2: 2:x', 'snapshot 3: a'],
        'a{false} 2:x{true}',
      ],
      [
        'a correction brings back the values before it',
        ['snapshot 1: a 2:x', 'snapshot 2: b 2:x', 'snapshot 2: 2:x'],
        'a{true} 2:x{false}',
      ],
    ],
  },
  {
    name: 'SCD3 with a deleted flag',
    kind: 'scd3',
    options: { ...bySeq, track: ['v'], deletedFlag: 'gone' },
    shows: ['gone'],
    cases: [
      ['the previous value stays too', ['a@1 b@3', '-@5'], 'b(a){true}'],
      ['a key that comes back starts afresh', ['a@1 b@3 -@5', 'c@7'], 'c(null){false}'],
    ],
  },
  {
    name: 'SCD2 with a fixed column',
    kind: 'scd2',
    options: { ...unstored, fixed: ['note'] },
    cases: [
      ['its change makes no version', ['a/p@1', 'a/q@3', 'b/r@5'], 'a/p[1,5) b/p[5,open)'],
      ['the first is the first in time', ['a/q@3 b/r@5', 'a/p@1'], 'a/p[1,5) b/p[5,open)'],
      ['a null is no value', ['a/null@1', 'b/q@5', 'b/r@7'], 'a/q[1,5) b/q[5,open)'],
      ['it outlives a delete', ['a/p@1 -@3', 'b/q@5'], 'a/p[1,3) b/p[5,open)'],
    ],
  },
  {
    name: 'SCD1 with a fixed column',
    kind: 'scd1',
    options: { ...bySeq, fixed: ['note'] },
    cases: [
      ['it keeps its value', ['a/p@1', 'b/q@5'], 'b/p'],
      ['a late first event sets it', ['b/q@5', 'a/p@1'], 'b/p'],
      ['a late event after the first does not', ['a/p@1 b/p@5', 'c/q@3'], 'b/p'],
    ],
  },
  {
    name: 'SCD1 snapshots with a fixed column',
    kind: 'scd1',
    options: { fixed: ['note'] },
    cases: [
      [
        'a correction of the first leaves the second',
        ['snapshot 1: a/p 2:x/p', 'snapshot 2: b/q', 'snapshot 3: c/r', 'snapshot 1: 2:x/p'],
        'c/q',
      ],
    ],
  },
  {
    name: 'SCD2 with null keys',
    kind: 'scd2',
    options: { ...unstored, nullKeys: true },
    cases: [
      ['null is one key', ['null:a@1 0:x@1', 'null:b@5'], 'null:a[1,5) null:b[5,open) 0:x[1,open)'],
      ['its hidden events count', ['null:a@1 null:a@9', 'null:b@5'], 'null:a[1,5) null:b[5,9) null:a[9,open)'],
    ],
  },
  {
    name: 'SCD2 that ignores nulls within a struct',
    kind: 'scd2',
    options: { ...unstored, ignoreNullUpdates: ['s.note'] },
    nests: true,
    cases: [
      ['the field is as before, and the other is null', ['a/p@1', 'null/null@5'], 'a/p[1,5) null/p[5,open)'],
      ['a late value reaches it', ['a/p@1 b/null@5', 'a/q@3'], 'a/p[1,3) a/q[3,5) b/q[5,open)'],
      ['a null alone is no change', ['a/p@1', 'a/null@5'], 'a/p[1,open)'],
      ['partial events of one sequence add up', ['a/null@1', 'a/p@1'], 'a/p[1,open)'],
    ],
  },
  {
    name: 'SCD2 under other conventions',
    kind: 'scd2',
    options: { ...bySeq, intervals: 'closed', firstFrom: 0, fixed: ['note'], nullKeys: true },
    needsTable: true,
    cases: [
      [
        'a job may leave the intervals to the table',
        ['a/p@1', ['b/p@5', { intervals: undefined }]],
        'a/p[0,4) b/p[5,open)',
      ],
      ['half-open intervals', ['a/p@1', ['b/p@5', { intervals: 'half-open' }]], mismatch],
      ['another firstFrom', ['a/p@1', ['b/p@5', { firstFrom: 1 }]], mismatch],
      ['a lost firstFrom', ['a/p@1', ['b/p@5', { firstFrom: undefined }]], mismatch],
      ['another fixed column', ['a/p@1', ['b/p@5', { fixed: ['v'] }]], mismatch],
      ['lost null keys', ['a/p@1', ['b/p@5', { nullKeys: undefined }]], mismatch],
    ],
  },
]
