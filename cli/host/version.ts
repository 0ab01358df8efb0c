import { readFileSync } from 'node:fs';

/** This file runs from dist/cli/host, or bundled from dist/cli/qemu-bundle. */
export function packageVersion(): string {
  return JSON.parse(readFileSync(new URL('../../../package.json', import.meta.url), 'utf8')).version;
}
