import { UserError } from '../../core/errors.js';
import { DiskError, DiskImage } from '../../xv6/disk/disk-image.js';
import { plainText } from '../host/terminal-filter.js';
import type { System } from './system.js';

/** The system with more files on its disk, by their names there. A file that is there already is replaced. */
export function withFiles(system: System, files: Iterable<readonly [string, Uint8Array | string]>): System {
  try {
    let image: DiskImage | undefined;
    for (const [name, content] of files) {
      image ??= DiskImage.open(system.disk);
      image.forceFile(name, typeof content === 'string' ? Buffer.from(content) : content);
    }
    return image ? { ...system, disk: image.bytes } : system;
  } catch (error) {
    throw error instanceof DiskError ? new UserError(`cannot add to the disk: ${plainText(error.message)}`) : error;
  }
}
