// Where xv6lab itself is installed, and which version it is.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const packageAround = (folder: string): string =>
  existsSync(join(folder, 'package.json')) || dirname(folder) === folder ? folder : packageAround(dirname(folder));

/** xv6lab's own folder, whether this file runs from the sources, from dist/ or from a bundle. */
export const PACKAGE_ROOT: string = packageAround(dirname(fileURLToPath(import.meta.url)));

export const PACKAGE_VERSION: string = JSON.parse(readFileSync(join(PACKAGE_ROOT, 'package.json'), 'utf8')).version;
