// Unpacks a course site's zip onto disk, one file at a time. One student's huge file never stops the others.
import { statSync } from 'node:fs';
import { mkdir, truncate, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { type Entry, openPromise, type ZipFile } from 'yauzl';
import { UserError } from '../../../core/errors.js';
import type { Notify } from '../../host/notify.js';
import { quoteLine } from '../../host/one-line.js';
import { quoted } from '../source/tree.js';
import { isZipLink, needsSevenZip, readZipEntry, ZIP_OPTIONS, zipEntryMode, zipEntryName } from '../source/zip.js';
import { MEGABYTE, megabytes, SOURCE_LIMITS } from '../submission-limits.js';

/** Sources shrink to about a fifth in a zip. An export that swells far more than that is not unpacked. */
const roomFor = (zipBytes: number): number => 1024 * MEGABYTE + 20 * zipBytes;
/** Faults of an entry's name, not of this machine. */
const BAD_NAME = ['ENAMETOOLONG', 'EEXIST', 'ENOTDIR', 'EISDIR', 'EILSEQ', 'ERR_INVALID_ARG_VALUE'];

/** Resolves to the bytes written. No link is ever made, so no path can lead out of the folder. */
async function unpackEntry(zip: ZipFile, entry: Entry, target: string): Promise<number> {
  if (needsSevenZip(entry)) throw new Error('a course site would not have compressed it in this way');
  const isTooLarge = entry.uncompressedSize > SOURCE_LIMITS.archiveBytes;
  const content = isTooLarge ? Buffer.alloc(0) : await readZipEntry(zip, entry);
  await mkdir(dirname(target), { recursive: true });
  // Two entries with one name would hide one of them.
  await writeFile(target, content, { flag: 'wx', mode: zipEntryMode(entry) & 0o100 ? 0o700 : 0o600 });
  // A file with a hole takes no room, and its size gets that one submission refused.
  if (isTooLarge) await truncate(target, Math.min(entry.uncompressedSize, 1024 * MEGABYTE));
  return content.length;
}

export async function unzipExport(path: string, folder: string, notify: Notify): Promise<void> {
  const room = roomFor(statSync(path).size);
  let bytes = 0;
  await mkdir(folder, { recursive: true });
  try {
    const zip = await openPromise(path, ZIP_OPTIONS);
    for await (const entry of zip.eachEntry()) {
      const name = zipEntryName(entry);
      const parts = name.split('/').filter((part) => part !== '' && part !== '.');
      const skip = (why: string): number => {
        notify(`Left out ${quoted(name)} of the export: ${why}.`);
        return 0;
      };
      const target = join(folder, ...parts);
      if (parts.includes('..')) skip('its path leads out of the export');
      else if (isZipLink(entry)) skip('it is a link');
      else {
        const unpacking = name.endsWith('/')
          ? mkdir(target, { recursive: true }).then(() => 0)
          : unpackEntry(zip, entry, target);
        bytes += await unpacking.catch((error) =>
          BAD_NAME.includes(error.code) ? skip('its name is taken, or cannot be used') : Promise.reject(error),
        );
      }
      if (bytes > room) throw new Error(`it unpacks to more than ${megabytes(room)}`);
    }
  } catch (error) {
    if ((error as NodeJS.ErrnoException).syscall) throw error;
    const cause = quoteLine((error as Error).message);
    throw new UserError(
      `cannot unpack ${JSON.stringify(path)} as a zip (${cause}); download it again, or unpack it yourself and give the folder`,
    );
  }
}
