import { constants } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { type Entry, fromBufferPromise, getFileNameLowLevel } from 'yauzl';
import { Refusal } from '../limits.js';
import type { Tree, TreeBuilder } from './tree.js';

export function isZip(bytes: Buffer): boolean {
  return bytes.toString('latin1', 0, 2) === 'PK' && bytes[2] < 0x20;
}

function nameOf(entry: Entry): string {
  return getFileNameLowLevel(entry.generalPurposeBitFlag, entry.fileNameRaw, entry.extraFields, false);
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
      if ((mode & constants.S_IFMT) === constants.S_IFLNK) builder.addSymbolicLink(path, content.toString());
      else builder.addFile(path, content, mode);
    }
  } catch (error) {
    if (error instanceof Refusal) throw error;
    throw new Refusal(`the archive is damaged (${(error as Error).message}); pack it again`);
  }
  return builder.finish();
}
