// Reads a submitted folder without running git, whose settings there are the student's, and without following links.
import { lstatSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { checkoutIn, isClutter, sourceBuilder } from './sources.js';
import type { Tree, TreeBuilder } from './tree.js';

function walk(root: string, folder: string, builder: TreeBuilder): void {
  for (const name of readdirSync(join(root, folder))) {
    const place = join(root, folder, name);
    // A name that is not UTF-8 cannot be opened again as a string. No Makefile of the course's needs such a file.
    const stats = lstatSync(place, { throwIfNoEntry: false });
    if (!stats) continue;
    const path = builder.admit(folder + name, stats.isFile() ? stats.size : 0);
    if (stats.isDirectory() && !isClutter(name)) walk(root, `${folder}${name}/`, builder);
    if (path === undefined) continue;
    if (stats.isFile()) builder.addFile(path, readFileSync(place), stats.mode);
    else if (stats.isSymbolicLink()) builder.addSymbolicLink(path, readlinkSync(place));
  }
}

export function readCheckoutFolder(folder: string): Tree {
  const builder = sourceBuilder();
  walk(folder, '', builder);
  return checkoutIn(builder.finish());
}
