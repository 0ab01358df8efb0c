import { rmSync } from 'node:fs';
import { join } from 'node:path';
import type { CheckoutCommand, CommandRunner } from '../../checkout/command-runner.js';
import { SANDBOX_LIMITS, SCRIPT_SECONDS } from '../limits.js';
import { type Tree, writeTree } from '../source/tree.js';
import { PACKAGE_INSIDE } from './mounts.js';
import { runConfined } from './run.js';

const BOOT_FILES = ['kernel/kernel', 'fs.img'];

export interface RunnerOptions {
  sandbox: boolean;
  seed: number;
}

/** A command's settings name places on this machine, which the sandbox has elsewhere. */
function environmentInside({ env }: CheckoutCommand, seed: number): Record<string, string> {
  const { PATH: _path, XV6LAB: _package, ...inside }: Record<string, string> = env;
  // Of two settings of a variable, make takes the later.
  if (inside.MAKEFLAGS) inside.MAKEFLAGS += ` QEMU=node\\ ${PACKAGE_INSIDE}/bin/xv6lab-qemu.js\\ -seed\\ ${seed}`;
  return inside;
}

/** Each command starts from `sources` afresh. Of all that it makes, only a kernel and a disk reach the checkout. */
export function confinedRunner(sources: Tree, { sandbox, seed }: RunnerOptions): CommandRunner {
  return async (command) => {
    const { program, args, cwd } = command;
    const { exitCode, output, products } = await runConfined(sources, {
      words: [program, ...args],
      env: sandbox ? environmentInside(command, seed) : command.env,
      keep: BOOT_FILES,
      sandbox,
      limits: program === 'make' ? SANDBOX_LIMITS : { ...SANDBOX_LIMITS, seconds: SCRIPT_SECONDS },
    });
    for (const path of BOOT_FILES) rmSync(join(cwd, path), { force: true, recursive: true });
    writeTree(new Map([...products].filter(([path]) => BOOT_FILES.includes(path))), cwd);
    return { exitCode, output };
  };
}
