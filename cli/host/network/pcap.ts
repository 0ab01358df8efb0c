// The pcap file format that tcpdump and Wireshark read: sections 4 and 5 of draft-ietf-opsawg-pcap.
import { concatenate } from '../../../core/bytes.js';

const MAGIC = 0xa1b2_c3d4;
/** 2.4, as two 16-bit numbers. */
const VERSION = 0x0004_0002;
const LINK_ETHERNET = 1;

const words = (...values: number[]): Uint8Array => new Uint8Array(Uint32Array.from(values).buffer);

export const pcapHeader = (maxBytes: number): Uint8Array => words(MAGIC, VERSION, 0, 0, maxBytes, LINK_ETHERNET);

/** `time` is in seconds since 1970. */
export function pcapRecord(frame: Uint8Array, time: number, maxBytes: number): Uint8Array {
  const kept = frame.subarray(0, maxBytes);
  return concatenate(words(time, (time % 1) * 1e6, kept.length, frame.length), kept);
}
