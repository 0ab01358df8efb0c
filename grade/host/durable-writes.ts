// Writes that survive a crash or a power cut: a file is whole or absent.
import { mkdir, open, rename } from 'node:fs/promises';
import { dirname } from 'node:path';

export async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, 'r');
  await folder.sync().finally(() => folder.close());
}

export async function makeFolderDurably(path: string, mode?: number): Promise<void> {
  if (await mkdir(path, { recursive: true, mode })) await syncFolder(dirname(path));
}

export async function renameDurably(from: string, to: string): Promise<void> {
  await rename(from, to);
  await syncFolder(dirname(to));
}

/** One writer at a time for each `path`. */
export async function writeDurably(path: string, content: string | Uint8Array, mode?: number): Promise<void> {
  const partial = `${path}.partial`;
  const file = await open(partial, 'w', mode);
  try {
    await file.writeFile(content);
    await file.sync();
  } finally {
    await file.close();
  }
  await renameDurably(partial, path);
}
