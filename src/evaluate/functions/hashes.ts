/** Digests, encodings and identifiers. */

import { createHash, randomUUID } from 'node:crypto'
import { crc32 } from 'node:zlib'
import { LakemergeError } from '../../../dsl/errors.js'
import { bytesOfHex } from '../../../dsl/expression/literal.js'
import { BINARY, INTEGER, isNumeric, LONG, STRING } from '../../../dsl/types.js'
import { columnFrom } from '../../columns/values.js'
import { asBuffer } from '../../storage/bytes.js'
import type { Kernel } from '../bound.js'
import { coerce } from '../coerce.js'
import { call, strictCall } from '../kernels.js'
import { type Definitions, define, scalar } from './definition.js'

function digest(algorithm: string, bytes: Uint8Array): string {
  return createHash(algorithm).update(bytes).digest('hex')
}

function sha2(bytes: Uint8Array, bits: number): string | null {
  return [0, 224, 256, 384, 512].includes(bits) ? digest(`sha${bits || 256}`, bytes) : null
}

/** In lines of 76 characters, as Spark writes it. */
function toBase64(bytes: Uint8Array): string {
  return asBuffer(bytes)
    .toString('base64')
    .replace(/.{76}(?=.)/g, '$&\r\n')
}

/** Characters outside the alphabet are skipped. */
export function fromBase64(text: string): Uint8Array {
  const [, digits, padding] = /^([^=]*)(.*)$/.exec(text.replace(/[^A-Za-z\d+/=]/g, '')) as RegExpExecArray
  const missing = -digits.length & 3
  if (missing < 3 && (padding === '' || padding === '='.repeat(missing))) return Buffer.from(digits, 'base64')
  throw new LakemergeError('INVALID_VALUE', 'This text is not valid Base64.', {
    hint: 'Check its length and its padding.',
  })
}

const uuids: Kernel = ({ length }) =>
  columnFrom(
    STRING,
    Array.from({ length }, () => randomUUID()),
  )

export const HASHES: Definitions = {
  md5: scalar([BINARY], STRING, (bytes: Uint8Array) => digest('md5', bytes)),
  'sha1 sha': scalar([BINARY], STRING, (bytes: Uint8Array) => digest('sha1', bytes)),
  sha2: scalar([BINARY, INTEGER], STRING, sha2),
  crc32: scalar([BINARY], LONG, (bytes: Uint8Array) => BigInt(crc32(bytes))),
  base64: scalar([BINARY], STRING, toBase64),
  unbase64: scalar([STRING], BINARY, fromBase64),
  hex: define(1, ([operand], environment, name) => {
    const type = isNumeric(operand.type) ? LONG : operand.type.kind === 'binary' ? BINARY : STRING
    return strictCall(name, STRING, [coerce(operand, type, environment)], (value: bigint | string | Uint8Array) =>
      (typeof value === 'bigint'
        ? BigInt.asUintN(64, value).toString(16)
        : Buffer.from(value).toString('hex')
      ).toUpperCase(),
    )
  }),
  unhex: scalar([STRING], BINARY, (text: string) => bytesOfHex(text) ?? null),
  uuid: define(0, () => call('uuid', STRING, [], uuids, { neverFails: true, isRandom: true })),
}
