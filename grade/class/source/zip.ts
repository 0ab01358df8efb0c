import { isUtf8 } from 'node:buffer';
import { constants } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { type Entry, fromBufferPromise, getFileNameLowLevel, type Options, type ZipFile } from 'yauzl';
import { Refusal } from '../submission-limits.js';
import { readWithSevenZip } from './seven-zip.js';
import { damagedArchive, lockedArchive, quoted, type Tree, type TreeBuilder } from './tree.js';

const UTF8_FLAG = 0x800;
/** Stored and Deflate. Windows uses Deflate64 when a zip is large. */
const METHODS_OF_YAUZL = [0, 8];

/** We check names ourselves, for every format alike. yauzl stops an entry that passes its stated size. */
export const ZIP_OPTIONS: Options = { decodeStrings: false, validateEntrySizes: true };

export const needsSevenZip = (entry: Entry): boolean => !METHODS_OF_YAUZL.includes(entry.compressionMethod);
export const zipEntryMode = (entry: Entry): number => entry.externalFileAttributes >>> 16;
export const isZipLink = (entry: Entry): boolean => (zipEntryMode(entry) & constants.S_IFMT) === constants.S_IFLNK;

/** The zip commands of Linux and macOS write names in UTF-8 without saying so. */
export function zipEntryName({ generalPurposeBitFlag, fileNameRaw, extraFields }: Entry): string {
  const flags = generalPurposeBitFlag | (isUtf8(fileNameRaw) ? UTF8_FLAG : 0);
  return getFileNameLowLevel(flags, fileNameRaw, extraFields, false);
}

/** yauzl checks no checksum, and zlib.crc32 needs Node 20.15. A gzip stream's trailer has the same one. */
function crc32(bytes: Buffer): number {
  return gzipSync(bytes, { level: 0 }).subarray(-8).readUInt32LE();
}

export async function readZipEntry(zip: ZipFile, entry: Entry): Promise<Buffer> {
  if (entry.isEncrypted()) throw lockedArchive();
  const content = await buffer(await zip.openReadStreamPromise(entry));
  if (crc32(content) !== entry.crc32) throw new Error(`${quoted(zipEntryName(entry))} does not match its checksum`);
  return content;
}

/** Resolves to undefined if an entry is compressed by a method that yauzl lacks. */
async function readWithYauzl(bytes: Buffer, builder: TreeBuilder): Promise<Tree | undefined> {
  const open = (): Promise<ZipFile> => fromBufferPromise(bytes, ZIP_OPTIONS);
  for await (const entry of (await open()).eachEntry()) if (needsSevenZip(entry)) return undefined;
  const zip = await open();
  for await (const entry of zip.eachEntry()) {
    const name = zipEntryName(entry);
    const path = builder.admit(name, entry.uncompressedSize);
    if (path === undefined || name.endsWith('/')) continue;
    const content = await readZipEntry(zip, entry);
    if (isZipLink(entry)) builder.addSymbolicLink(path, content.toString());
    else builder.addFile(path, content, zipEntryMode(entry));
  }
  return builder.finish();
}

export async function readZip(bytes: Buffer, builder: TreeBuilder): Promise<Tree> {
  const tree = await readWithYauzl(bytes, builder).catch((error: Error) => {
    throw error instanceof Refusal ? error : damagedArchive(error.message);
  });
  return tree ?? readWithSevenZip(bytes, builder);
}
