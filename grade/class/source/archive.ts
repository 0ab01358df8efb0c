// Archives are told apart by their content, since names and content types often lie.
import { promisify } from 'node:util';
import { gunzip, gzipSync } from 'node:zlib';
import { megabytes, Refusal, SOURCE_LIMITS } from '../submission-limits.js';
import { checkoutIn, sourceBuilder } from './sources.js';
import { isGzip, isTar, readTar, writeTar } from './tar.js';
import type { Tree } from './tree.js';
import { isZip, readZip } from './zip.js';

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
    if (code !== 'ERR_BUFFER_TOO_LARGE') throw new Refusal(`the archive is damaged (${message}); pack it again`);
    throw new Refusal(`it unpacks to more than ${megabytes(SOURCE_LIMITS.unpackedBytes)}; leave out the large files`);
  }
}

export async function unpackTree(archive: Buffer): Promise<Tree> {
  checkArchiveSize(archive.length);
  if (isZip(archive)) return readZip(archive, sourceBuilder());
  const tar = isGzip(archive) ? await inflate(archive) : archive;
  if (isTar(tar)) return readTar(tar, sourceBuilder());
  const what = archive.length === 0 ? 'the file is empty' : 'it is not a .tar.gz or .zip archive';
  throw new Refusal(`${what}; pack the checkout with "xv6lab tarball"`);
}

/** The sources of the checkout in an archive, with or without a wrapping folder. */
export async function unpackCheckout(archive: Buffer): Promise<Tree> {
  return checkoutIn(await unpackTree(archive));
}

export function packTree(tree: Tree): Buffer {
  return gzipSync(writeTar(tree), { level: 1 });
}

export function extensionOf(archive: Buffer): string {
  if (isZip(archive)) return '.zip';
  return isGzip(archive) ? '.tar.gz' : '.tar';
}
