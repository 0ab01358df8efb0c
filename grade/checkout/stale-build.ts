// With --no-build nothing runs make, so this says when make would have had work to do.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { plainText } from '../host/terminal-filter.js';
import type { Checkout } from './checkout.js';

const SOURCE = /\.(c|h|S|ld|pl)$/;

const modifiedAt = (path: string): number | undefined => statSync(path, { throwIfNoEntry: false })?.mtimeMs;

function sourcesIn(directory: string, folder: string): string[] {
  try {
    const names = readdirSync(join(directory, folder), { recursive: true, encoding: 'utf8' });
    return names.filter((name) => SOURCE.test(name)).map((name) => `${folder}/${name}`);
  } catch {
    return [];
  }
}

/** A boot writes to fs.img, so a program's own file is the better sign of when it was built. */
function productsOf(source: string): string[] {
  return source.startsWith('kernel/') ? ['kernel/kernel'] : [source.replace(/([^/]+)\.c$/, '_$1'), 'fs.img'];
}

export function staleBuildWarnings({ directory, bundled }: Checkout): string[] {
  if (bundled) return [];
  for (const source of ['kernel', 'user'].flatMap((folder) => sourcesIn(directory, folder))) {
    const changed = modifiedAt(join(directory, source)) ?? 0;
    const stale = productsOf(source).find((product) => (modifiedAt(join(directory, product)) ?? changed) < changed);
    if (stale)
      return [plainText(`${stale} is older than ${source}, so that change is not in it; leave out --no-build`)];
  }
  return [];
}
