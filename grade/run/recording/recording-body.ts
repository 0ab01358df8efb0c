// Unpacks the gzip stream of a recording (RFC 1952), without letting a small file fill the host's memory.
import { constants, gunzipSync } from 'node:zlib';

/** Why a recording is refused, as the end of a sentence that begins with its name. */
export class RecordingFault extends Error {}

const MIB = 2 ** 20;
const MOST_BODY_BYTES = 1024 * MIB;
/** Real lists of inputs pack about tenfold, so a header may be this large, and larger by a multiple of the file's size. */
const HEADER_LIMIT = { bytes: 16 * MIB, perPackedByte: 32 };
const FIRST_READ_BYTES = 4096;

const tooLarge = (what: string): RecordingFault =>
  new RecordingFault(`is too large to be a recording that xv6lab made: ${what}; ask for the original file`);

const mebibytes = (bytes: number): string => `${Math.ceil(bytes / MIB)} MiB`;

/** The header's line with its end. It unpacks ever longer beginnings of the stream, and so little beyond that line. */
export function unpackHeader(packed: Uint8Array): Buffer {
  for (let length = FIRST_READ_BYTES; ; length += Math.max(FIRST_READ_BYTES, length >> 2)) {
    const options = { finishFlush: constants.Z_SYNC_FLUSH, maxOutputLength: MOST_BODY_BYTES };
    const start = gunzipSync(packed.subarray(0, length), options);
    const end = start.indexOf('\n') + 1;
    const limit = HEADER_LIMIT.bytes + HEADER_LIMIT.perPackedByte * length;
    if ((end || start.length) > limit) throw tooLarge(`its list of inputs unpacks to over ${mebibytes(limit)}`);
    if (end > 0) return start.subarray(0, end);
    if (length >= packed.length) throw new RangeError('the header does not end');
  }
}

/** All of the stream, which the header says is `bytes` long. */
export function unpackBody(packed: Uint8Array, bytes: number): Buffer {
  if (bytes > MOST_BODY_BYTES)
    throw tooLarge(`it unpacks to ${mebibytes(bytes)}, and the limit is ${mebibytes(MOST_BODY_BYTES)}`);
  let body: Buffer;
  try {
    body = gunzipSync(packed, { maxOutputLength: bytes });
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new RecordingFault(
      `is a damaged recording: it unpacks to more than the ${mebibytes(bytes)} that its header lists; ask for the original file`,
    );
  }
  if (body.length < bytes) throw new RangeError('the body is shorter than its header says');
  return body;
}
