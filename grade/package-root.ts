import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const parent = dirname(dirname(fileURLToPath(import.meta.url)));

/** xv6lab's own folder, whether this file runs from the sources or from dist/. */
export const PACKAGE_ROOT: string = existsSync(join(parent, 'package.json')) ? parent : dirname(parent);
