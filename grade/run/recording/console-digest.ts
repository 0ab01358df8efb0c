/** Enough to tell whether a replay printed the same as the run that was recorded. */
export interface ConsoleDigest {
  bytes: number;
  hash: number;
}

export const emptyDigest = (): ConsoleDigest => ({ bytes: 0, hash: 0x811c9dc5 });

/** Adds a byte in place, with the FNV-1a hash. */
export function addToDigest(digest: ConsoleDigest, byte: number): void {
  digest.bytes++;
  digest.hash = Math.imul(digest.hash ^ byte, 0x01000193) >>> 0;
}
