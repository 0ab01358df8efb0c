// Tells compiled programs, which never reach a build, from binary data that a Makefile may need.
import { gunzipSync } from 'node:zlib';
import { MEGABYTE } from '../submission-limits.js';
import { formatOf } from './formats.js';

/** The start of a 64-bit ELF file. It is looked for everywhere, which also finds libraries and disk images. */
const ELF = Buffer.from('7f454c4602', 'hex');
/** A 32-bit ELF file, a Mach-O file for macOS, a Windows program or an `ar` library. */
const OTHER_PROGRAM = /^(7f454c46|c[ef]faedfe|cafebabe|4d5a..00|213c617263683e0a)/;
/** xv6's disks do not get larger than this, and a data file has to fit on one. */
const LARGEST_GZIP_DATA = 2 * MEGABYTE;

function gunzipped(bytes: Buffer): Buffer | undefined {
  try {
    return gunzipSync(bytes, { maxOutputLength: LARGEST_GZIP_DATA });
  } catch {
    return undefined;
  }
}

const isProgram = (bytes: Buffer): boolean => bytes.includes(ELF) || OTHER_PROGRAM.test(bytes.toString('hex', 0, 8));

/** A gzip file is judged by what it holds. Any other compressed file could hide a kernel. */
export function mayHoldProgram(bytes: Buffer): boolean {
  const content = formatOf(bytes) === 'gz' ? gunzipped(bytes) : bytes;
  return content === undefined || (formatOf(content) ?? 'tar') !== 'tar' || isProgram(content);
}
