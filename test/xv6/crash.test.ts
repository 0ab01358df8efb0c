import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryDisk } from '../../core/devices/disk.js';
import { Machine } from '../../core/machine.js';
import { DiskImage } from '../../xv6/disk/disk-image.js';
import { KERNEL, prebuiltDisk } from './guest-shell.js';

const kernel = readFileSync(KERNEL);
const JOURNAL_HEADER = 2 * 1024;
const MAX_STEPS = 50e6;

/** Keeps what a kill would leave after each chosen number of writes, even in the middle of a batch. */
class WatchedDisk extends MemoryDisk {
  readonly remains = [];
  writes = 0;

  constructor(
    image,
    readonly killPoints = [],
  ) {
    super(image.slice());
  }

  override write(offset, bytes) {
    super.write(offset, bytes);
    if (this.killPoints.includes(++this.writes)) this.remains.push({ writes: this.writes, image: this.bytes.slice() });
  }
}

function runUntil(isDone, { disk, seed, keys = '' }) {
  // These runs are too short to repay translation.
  const machine = new Machine({ kernel, disks: [disk], seed, harts: 1 + (seed % 3), translation: 'off' });
  let output = '';
  machine.onOutput.add((byte) => {
    output += String.fromCharCode(byte);
  });
  machine.input({ type: 'keys', bytes: Buffer.from(keys) });
  while (!isDone(output)) {
    if (machine.steps > MAX_STEPS || output.includes('panic: ')) throw new Error(`seed ${seed} got stuck:\n${output}`);
    if (machine.run(20_000).reason === 'idle') machine.skipToNextAlarm();
  }
}

function kill(image, killPoints, options) {
  const disk = new WatchedDisk(image, killPoints);
  runUntil(() => disk.remains.length === killPoints.length, { disk, ...options });
  return disk.remains;
}

function reboot(image, seed) {
  const disk = new WatchedDisk(image);
  runUntil((output) => output.endsWith('$ '), { disk, seed });
  return disk.bytes;
}

/** Free blocks hold "#", which shows up in any file that gets a block before its data. */
function diskWithStaleBlocks() {
  const disk = prebuiltDisk();
  disk.addFile('stale', Buffer.alloc(200 * 1024, '#'));
  disk.addFile('stale', Buffer.alloc(0));
  return disk.bytes;
}

test('the disk checks clean after a kill at each of 50 seeded points, and a reboot', () => {
  const met = { committedTransactions: 0, orphans: 0, files: 0 };
  const tenPoints = fc.uniqueArray(fc.noBias(fc.integer({ min: 1, max: 900 })), { minLength: 10, maxLength: 10 });

  for (const [seed, points] of fc.sample(tenPoints, { seed: 1, numRuns: 5 }).entries()) {
    for (let { writes, image } of kill(diskWithStaleBlocks(), points, { seed, keys: 'stressfs\n' })) {
      const where = `seed ${seed}, after ${writes} writes`;
      if (DiskImage.open(image).check().length > 0) met.orphans++;
      if (image[JOURNAL_HEADER] > 0) {
        met.committedTransactions++;
        // Recovery must survive a kill too.
        [{ image }] = kill(image, [1], { seed });
      }

      const recovered = reboot(image, seed);
      // Opening an image replays its journal, which would hide a kernel that had not.
      expect(recovered[JOURNAL_HEADER], where).toBe(0);
      const disk = DiskImage.open(recovered);
      expect(disk.check(), where).toEqual([]);
      for (const { name } of disk.list().filter((entry) => entry.name.startsWith('stress.'))) {
        if (!disk.list(name).some((entry) => entry.name === 'kept')) continue;
        met.files++;
        const content = Buffer.from(disk.readFile(`${name}/kept`)).toString();
        expect(content.toLowerCase().replaceAll(name.slice(-1), ''), where).toBe('');
      }
    }
  }

  for (const [situation, count] of Object.entries(met)) expect(count, situation).toBeGreaterThanOrEqual(5);
});
