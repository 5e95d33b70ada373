/** Short byte strings are copied and compared a word at a time, which is quicker than a loop over bytes or a call. */

/** Above this many bytes, making a view to copy from is quicker than a loop. */
const LONG_VALUE = 96

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
}

export function bytesOf(view: ArrayBufferView): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength)
}

export function copyBytes(from: DataView, start: number, to: DataView, at: number, length: number): void {
  if (length < 4) {
    for (let i = 0; i < length; i++) to.setUint8(at + i, from.getUint8(start + i))
  } else if (length <= LONG_VALUE) {
    // The last word may overlap the one before.
    for (let i = 0; i < length - 4; i += 4) to.setInt32(at + i, from.getInt32(start + i, true), true)
    to.setInt32(at + length - 4, from.getInt32(start + length - 4, true), true)
  } else {
    copyLong(from, start, to, at, length)
  }
}

function copyLong(from: DataView, start: number, to: DataView, at: number, length: number): void {
  new Uint8Array(to.buffer, to.byteOffset + at, length).set(
    new Uint8Array(from.buffer, from.byteOffset + start, length),
  )
}

/** The order of the first `length` bytes at two places. */
export function compareBytes(a: DataView, x: number, b: DataView, y: number, length: number): number {
  let i = 0
  while (i + 4 <= length && a.getInt32(x + i, true) === b.getInt32(y + i, true)) i += 4
  for (; i < length; i++) {
    const order = a.getUint8(x + i) - b.getUint8(y + i)
    if (order !== 0) return order
  }
  return 0
}

let closedPort: InstanceType<typeof MessageChannel>['port1'] | undefined

/**
 * Frees buffers that nothing else uses, and leaves them empty. The collector would let about 64 MiB of them pile up on
 * each thread, whereas memory that is freed at once serves the next buffer. What is sent to a closed port is dropped.
 */
export function release(buffers: Iterable<ArrayBuffer>): void {
  if (closedPort === undefined) {
    closedPort = new MessageChannel().port1
    closedPort.close()
  }
  closedPort.postMessage(undefined, [...buffers])
}

/** Between arrays of one length. To or from shared memory `set` goes a word or even a byte at a time, and `fill` does not. */
export function copyShared(from: Uint8Array, to: Uint8Array): void {
  if (from.length < 1024) to.set(from)
  else Buffer.from(to.buffer, to.byteOffset, to.length).fill(from)
}

/** The parts end to end, in a buffer of their own. */
export function joinBytes(parts: readonly Uint8Array[]): Uint8Array {
  const joined = new Uint8Array(Buffer.allocUnsafeSlow(parts.reduce((sum, part) => sum + part.length, 0)).buffer)
  let at = 0
  for (const part of parts) {
    joined.set(part, at)
    at += part.length
  }
  return joined
}
