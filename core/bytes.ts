// Small helpers for arrays of bytes.

/** What the JavaScript engine spends on a typed array besides its contents, for estimates of memory use. */
export const TYPED_ARRAY_OVERHEAD_BYTES = 200;

/** The unsigned little-endian integer of `size` bytes at an offset. Bytes past the end count as zeros. */
export const readLittleEndian = (bytes: Uint8Array, offset = 0, size = bytes.length): bigint =>
  bytes.subarray(offset, offset + size).reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);

/** A view of just these bytes, which may be part of a larger buffer. */
export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** A new array with the bytes of all the parts, in order. */
export function concatenate(...parts: ArrayLike<number>[]): Uint8Array {
  const joined = new Uint8Array(parts.reduce((sum, { length }) => sum + length, 0));
  let at = 0;
  for (const part of parts) {
    joined.set(part, at);
    at += part.length;
  }
  return joined;
}
