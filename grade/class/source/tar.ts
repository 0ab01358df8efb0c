import { Header, Parser, Pax, type ReadEntry } from 'tar';
import { formatOf } from './formats.js';
import { damagedArchive, type Tree, type TreeBuilder } from './tree.js';

const BLOCK = 512;
const FILE_TYPES = new Set(['File', 'OldFile', 'ContiguousFile']);

/** The parser would inflate a gzip layer by itself, with no limit, so one is never taken for a tar. */
export const isTar = (bytes: Buffer): boolean => formatOf(bytes) === 'tar';

function readEntry(entry: ReadEntry, builder: TreeBuilder): void {
  const path = builder.admit(entry.path, entry.size);
  if (path !== undefined && FILE_TYPES.has(entry.type)) {
    const chunks: Buffer[] = [];
    entry.on('end', () => builder.addFile(path, Buffer.concat(chunks), entry.mode ?? 0));
    entry.on('data', (chunk) => chunks.push(chunk));
  } else if (path !== undefined && entry.linkpath) {
    if (entry.type === 'SymbolicLink') builder.addSymbolicLink(path, entry.linkpath);
    if (entry.type === 'Link') builder.addHardLink(path, entry.linkpath);
  }
  entry.resume();
}

/** `bytes` must pass `isTar`. */
export function readTar(bytes: Buffer, builder: TreeBuilder): Promise<Tree> {
  return new Promise<void>((resolve, reject) => {
    const parser = new Parser({ strict: true, brotli: false, zstd: false });
    parser.on('entry', (entry: ReadEntry) => {
      try {
        readEntry(entry, builder);
      } catch (error) {
        // The entry is left unread, which stops the parser.
        reject(error);
      }
    });
    parser.on('error', (error: Error) => reject(damagedArchive(error.message)));
    parser.on('end', resolve);
    parser.end(bytes);
  }).then(() => builder.finish());
}

/** The same tree gives the same bytes. */
export function writeTar(tree: Tree): Buffer {
  const blocks: Buffer[] = [];
  for (const [path, { bytes, executable }] of tree) {
    const mode = executable ? 0o755 : 0o644;
    const header = new Header({ path, mode, size: bytes.length, type: 'File', mtime: new Date(0) });
    const block = Buffer.alloc(BLOCK);
    const needsPax = header.encode(block);
    if (needsPax) blocks.push(new Pax({ path }).encode());
    blocks.push(block, bytes, Buffer.alloc(-bytes.length & (BLOCK - 1)));
  }
  return Buffer.concat([...blocks, Buffer.alloc(2 * BLOCK)]);
}
