// Newer compilers, such as Ubuntu 25.10's, build for the RVA23 profile unless told otherwise, and most course Makefiles
// do not tell them. The result has instructions that xv6lab cannot run.
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { MISSING_EXTENSIONS, SAFE_ARCHITECTURE } from '../../core/isa/missing-extensions.js';
import { readTextIfThere, readUserFile } from '../host/files.js';
import { CROSS_COMPILERS, findOnPath } from '../host/toolchain.js';
import type { Checkout } from './checkout.js';
import { leavesArchitectureToCompiler } from './makefile-facts.js';

export interface ArchitectureMend {
  /** To be added to the compiler's command. */
  flag: string;
  note: string;
  /** An earlier build left code for those extensions, so everything must be compiled again. */
  isStale: boolean;
}

/** Tag_RISCV_arch in the section .riscv.attributes (RISC-V ELF psABI, "Attributes"), with a version after each name. */
const ARCHITECTURE_ATTRIBUTE = /(?<!\$x)rv64i\d+p\d+((?:_[a-z\d]+)*)\0/;

/** Of the extensions with these names in an ISA string, those that xv6lab lacks. */
const missingAmong = (isaNames: readonly string[]): string[] =>
  MISSING_EXTENSIONS.filter(({ isaName }) => isaNames.some((name) => isaName.test(name))).map(({ name }) => name);

function extensionsOfKernel(path: string): string[] {
  const kernel = existsSync(path) ? Buffer.from(readUserFile('the kernel', path)).toString('latin1') : '';
  return (ARCHITECTURE_ATTRIBUTE.exec(kernel)?.[1].split('_') ?? []).map((entry) => entry.replace(/\d+p\d+$/, ''));
}

/** By the compiler's path and the time when it was installed. */
const knownExtensions = new Map<string, string[]>();

/** It defines a macro for each extension that it may use. This runs nothing of the checkout's. */
async function extensionsOfCompiler(): Promise<string[]> {
  const compiler = findOnPath(CROSS_COMPILERS);
  if (!compiler) return [];
  const installed = `${compiler} ${statSync(compiler).ctimeMs}`;
  const known = knownExtensions.get(installed);
  if (known) return known;
  const { stdout = '', failed } = await execa(compiler, ['-dM', '-E', '-x', 'c', '-'], { input: '', reject: false });
  const extensions = [...stdout.matchAll(/^#define __riscv_(\w+) /gm)].map(([, name]) => name);
  if (!failed) knownExtensions.set(installed, extensions);
  return extensions;
}

/** Undefined if the build needs none. */
export async function architectureMend({ directory, kernelPath }: Checkout): Promise<ArchitectureMend | undefined> {
  if (!leavesArchitectureToCompiler(readTextIfThere(join(directory, 'Makefile')) ?? '')) return undefined;
  const built = extensionsOfKernel(kernelPath);
  const missing = missingAmong([...built, ...(await extensionsOfCompiler())]);
  if (missing.length === 0) return undefined;
  const flag = `-march=${SAFE_ARCHITECTURE}`;
  return {
    flag,
    note: `compiled with ${flag}, because the compiler would use extensions that xv6lab lacks: ${missing.join(', ')}; for plain make, add that flag to CFLAGS in the Makefile`,
    isStale: missingAmong(built).length > 0,
  };
}
