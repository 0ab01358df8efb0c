// Reads a submitted folder without running git, whose settings there are the student's, and without following links.
import { lstatSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { checkoutIn, isClutter, SourceBuilder, type UnpackBudget } from './sources.js';
import type { Tree } from './tree.js';

export interface FolderContent {
  files: Tree;
  /** The folders that have a .git, each as '' or a path that ends in `/`. No .git is read here. */
  clones: string[];
}

/** `names` are the files and folders to read from `root`. By default, all of them are. */
export function readFolder(root: string, budget?: UnpackBudget, names: string[] = readdirSync(root)): FolderContent {
  const builder = new SourceBuilder(budget);
  const clones: string[] = [];
  const read = (folder: string, name: string): void => {
    const place = join(root, folder, name);
    // A name that is not UTF-8 cannot be opened again as a string. No Makefile of the course's needs such a file.
    const stats = lstatSync(place, { throwIfNoEntry: false });
    if (!stats) return;
    const path = builder.admit(folder + name, stats.isFile() ? stats.size : 0);
    if (stats.isDirectory() && name === '.git') clones.push(folder);
    if (stats.isDirectory() && !isClutter(name)) for (const it of readdirSync(place)) read(`${folder}${name}/`, it);
    if (path === undefined) return;
    if (stats.isFile()) builder.addFile(path, readFileSync(place), stats.mode);
    else if (stats.isSymbolicLink()) builder.addSymbolicLink(path, readlinkSync(place));
  };
  for (const name of names) read('', name);
  return { files: builder.finish(), clones };
}

export function readCheckoutFolder(folder: string): Tree {
  return checkoutIn(readFolder(folder).files);
}
