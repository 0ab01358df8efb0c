// Records what the prebuilt kernel and disk were made from, so that a test can tell when they are stale.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export const STAMP_PATH = 'prebuilt/stamp.json';

export interface Stamp {
  version: 1;
  /** The same toolchain gives the same bytes; another need not. */
  toolchain: string;
  /** SHA-256 digests. */
  sources: string;
  kernel: string;
  disk: string;
}

const sha256 = (data: Uint8Array | string): string => createHash('sha256').update(data).digest('hex');

function sourceFiles(folder: string): string[] {
  const code = ['common', 'kernel', 'user'].flatMap((part) =>
    readdirSync(join(folder, part), { recursive: true, encoding: 'utf8' })
      .filter((name) => /\.(c|h|S|ld)$/.test(name))
      .map((name) => `${part}/${name}`),
  );
  return ['Makefile', 'README', ...code].sort();
}

/** The versions of a compiler such as riscv64-elf-gcc, and of the linker beside it. */
export function describeToolchain(compiler: string): string {
  const firstLine = (tool: string): string => execFileSync(tool, ['--version'], { encoding: 'utf8' }).split('\n')[0];
  return [compiler, compiler.replace(/gcc$/, 'ld')].map(firstLine).join('; ');
}

/** The stamp for the files that are in `folder` now. */
export function computeStamp(folder: string, toolchain: string): Stamp {
  const digest = (path: string): string => sha256(readFileSync(join(folder, path)));
  const listing = sourceFiles(folder).map((path) => `${digest(path)} ${path}\n`);
  return {
    version: 1,
    toolchain,
    sources: sha256(listing.join('')),
    kernel: digest('prebuilt/kernel'),
    disk: digest('prebuilt/fs.img'),
  };
}
