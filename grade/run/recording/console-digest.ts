import type { ConsoleDigest } from './recording-format.js';

export const emptyDigest = (): ConsoleDigest => ({ bytes: 0, hash: 0x811c9dc5 });

/** FNV-1a, in place. */
export function addToDigest(digest: ConsoleDigest, byte: number): void {
  digest.bytes++;
  digest.hash = Math.imul(digest.hash ^ byte, 0x01000193) >>> 0;
}
