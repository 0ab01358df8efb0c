// The file system checker.
import { firstDataBlock, InodeType, ROOT_INODE } from './layout.js';
import type { Volume } from './volume.js';

export interface Problem {
  /** A leak only wastes space; with damage, a write could destroy data. */
  severity: 'leak' | 'damage';
  message: string;
}

const leak = (message: string): Problem => ({ severity: 'leak', message });
const damage = (message: string): Problem => ({ severity: 'damage', message });

export function checkVolume(volume: Volume): Problem[] {
  const live = volume.inodeNumbers().filter((number) => volume.inode(number).type !== InodeType.free);
  const problems = [...checkInodes(volume, live), ...checkBlocks(volume, live)];
  // Directories can be read only when sizes and block numbers are sound.
  if (problems.some((problem) => problem.severity === 'damage')) return problems;
  return [...problems, ...checkTree(volume, live)];
}

function* checkInodes(volume: Volume, live: number[]): Generator<Problem> {
  for (const number of live) {
    const { type, size } = volume.inode(number);
    if (size > volume.maxFileSize) yield damage(`inode ${number} claims ${size} bytes`);
    if (type === InodeType.directory && size % volume.geometry.entrySize !== 0) {
      yield damage(`directory inode ${number} ends inside an entry`);
    }
  }
}

function* checkBlocks(volume: Volume, live: number[]): Generator<Problem> {
  const owners = new Map<number, number>();
  for (const number of live) {
    for (const block of volume.blocksOf(number)) {
      if (!volume.isDataBlock(block)) yield damage(`inode ${number} points at block ${block}, outside the data area`);
      else if (owners.has(block)) yield damage(`block ${block} belongs to inodes ${owners.get(block)} and ${number}`);
      owners.set(block, number);
    }
  }
  for (let block = 0; block < volume.layout.blocks; block++) {
    const needed = block < firstDataBlock(volume.layout) || owners.has(block);
    if (needed && !volume.isUsed(block)) yield damage(`block ${block} is in use but marked free`);
    if (!needed && volume.isUsed(block)) yield leak(`block ${block} is marked used but belongs to no file`);
  }
}

function* checkTree(volume: Volume, live: number[]): Generator<Problem> {
  const liveSet = new Set(live);
  // Every entry but "." counts as a link, so the root's own ".." is its first.
  const links = new Map<number, number>();
  // Directories found during the loop join the map, and so the loop.
  const parents = new Map([[ROOT_INODE, ROOT_INODE]]);
  for (const [directory, parent] of parents) {
    const seen = new Map<string, number>();
    for (const { name, inode } of volume.entries(directory)) {
      const entry = `${JSON.stringify(name)} in directory inode ${directory}`;
      // A kernel finds the first, so the second only takes room.
      if (seen.has(name)) yield leak(`${entry} appears twice`);
      else seen.set(name, inode);
      if (!liveSet.has(inode)) {
        yield damage(`${entry} names inode ${inode}, which is not in use`);
        continue;
      }
      if (name !== '.') links.set(inode, (links.get(inode) ?? 0) + 1);
      if (name === '.' || name === '..' || volume.inode(inode).type !== InodeType.directory) continue;
      if (parents.has(inode)) yield damage(`${entry} is a second name for a directory`);
      else parents.set(inode, directory);
    }
    if (seen.get('.') !== directory || seen.get('..') !== parent) {
      yield damage(`directory inode ${directory} has a wrong or missing "." or ".."`);
    }
  }
  for (const number of live) {
    const found = links.get(number) ?? 0;
    const recorded = volume.inode(number).links;
    const mismatch = `inode ${number} records ${recorded} links but has ${found}`;
    if (found === 0) yield leak(`inode ${number} is in use but no directory names it`);
    else if (recorded !== found) yield recorded > found ? leak(mismatch) : damage(mismatch);
  }
}
