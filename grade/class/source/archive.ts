// Unpacks an archive of any format into memory, within the limits, and packs a tree again.
import { promisify } from 'node:util';
import { gunzip, gzipSync } from 'node:zlib';
import { megabytes, Refusal, SOURCE_LIMITS } from '../submission-limits.js';
import { formatOf, isCompressedFile } from './formats.js';
import { decompressWithSevenZip, readWithSevenZip } from './seven-zip.js';
import { checkoutIn, SourceBuilder, type UnpackBudget } from './sources.js';
import { readTar, writeTar } from './tar.js';
import { damagedArchive, TooMuchUnpacked, type Tree } from './tree.js';
import { readZip } from './zip.js';

export function checkArchiveSize(size: number): void {
  if (size <= SOURCE_LIMITS.archiveBytes) return;
  const limit = megabytes(SOURCE_LIMITS.archiveBytes);
  throw new Refusal(`the archive is ${megabytes(size)} and the limit is ${limit}; hand in only the lab's sources`);
}

async function inflate(archive: Buffer): Promise<Buffer> {
  try {
    return await promisify(gunzip)(archive, { maxOutputLength: SOURCE_LIMITS.unpackedBytes, chunkSize: 1 << 18 });
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw code === 'ERR_BUFFER_TOO_LARGE' ? new TooMuchUnpacked() : damagedArchive(message);
  }
}

/** Takes off gzip, xz and the like. There may be several layers, since some browsers gzip a download again. */
export async function decompress(file: Buffer, budget?: UnpackBudget): Promise<Buffer> {
  checkArchiveSize(file.length);
  let bytes = file;
  for (let layer = 0; layer < SOURCE_LIMITS.nesting && isCompressedFile(formatOf(bytes)); layer++) {
    bytes = await (formatOf(bytes) === 'gz' ? inflate(bytes) : decompressWithSevenZip(bytes));
    budget?.spendOnLayer(bytes.length);
  }
  return bytes;
}

export async function unpackTree(archive: Buffer, budget?: UnpackBudget): Promise<Tree> {
  const bytes = await decompress(archive, budget);
  const builder = new SourceBuilder(budget);
  const format = formatOf(bytes);
  if (format === 'tar') return readTar(bytes, builder);
  if (format === 'zip') return readZip(bytes, builder);
  if (format === '7z' || format === 'rar') return readWithSevenZip(bytes, builder);
  const what = archive.length === 0 ? 'the file is empty' : 'it is not a .tar.gz or .zip, or any archive that we read';
  throw new Refusal(`${what}; pack the checkout with "xv6lab tarball"`);
}

/** The sources of the checkout in an archive, with or without a wrapping folder. */
export async function unpackCheckout(archive: Buffer): Promise<Tree> {
  return checkoutIn(await unpackTree(archive));
}

export function packTree(tree: Tree): Buffer {
  return gzipSync(writeTar(tree), { level: 1 });
}
