import { isUtf8 } from 'node:buffer';
import { constants } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { type Entry, fromBufferPromise, getFileNameLowLevel } from 'yauzl';
import { Refusal } from '../submission-limits.js';
import { quoted, type Tree, type TreeBuilder } from './tree.js';

export function isZip(bytes: Buffer): boolean {
  return bytes.toString('latin1', 0, 2) === 'PK' && bytes[2] < 0x20;
}

const UTF8_FLAG = 0x800;

/** The zip commands of Linux and macOS write names in UTF-8 without saying so. */
function nameOf({ generalPurposeBitFlag, fileNameRaw, extraFields }: Entry): string {
  const flags = generalPurposeBitFlag | (isUtf8(fileNameRaw) ? UTF8_FLAG : 0);
  return getFileNameLowLevel(flags, fileNameRaw, extraFields, false);
}

/** yauzl checks no checksum, and zlib.crc32 needs Node 20.15. A gzip stream's trailer has the same one. */
function crc32(bytes: Buffer): number {
  return gzipSync(bytes, { level: 0 }).subarray(-8).readUInt32LE();
}

export async function readZip(bytes: Buffer, builder: TreeBuilder): Promise<Tree> {
  try {
    // The builder checks names, for every format alike. yauzl stops an entry that passes its stated size.
    const zip = await fromBufferPromise(bytes, { decodeStrings: false, validateEntrySizes: true });
    for await (const entry of zip.eachEntry()) {
      const name = nameOf(entry);
      const path = builder.admit(name, entry.uncompressedSize);
      if (path === undefined || name.endsWith('/')) continue;
      if (entry.isEncrypted()) throw new Refusal('the archive has a password; pack it again without one');
      const mode = entry.externalFileAttributes >>> 16;
      const content = await buffer(await zip.openReadStreamPromise(entry));
      if (crc32(content) !== entry.crc32) throw new Error(`${quoted(name)} does not match its checksum`);
      if ((mode & constants.S_IFMT) === constants.S_IFLNK) builder.addSymbolicLink(path, content.toString());
      else builder.addFile(path, content, mode);
    }
  } catch (error) {
    if (error instanceof Refusal) throw error;
    throw new Refusal(`the archive is damaged (${(error as Error).message}); pack it again`);
  }
  return builder.finish();
}
