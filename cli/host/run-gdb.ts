// Finds a gdb for RISC-V and runs it in this terminal.
import { spawn } from 'node:child_process';
import { resolve } from 'node:path';
import { UserError } from '../../core/errors.js';
import { findTool, GDB, installLine } from './tools.js';

export interface GdbRun {
  /** From `findGdb`. */
  gdb: string;
  kernelPath: string;
  /** The folder that the paths of source files are relative to. */
  directory: string;
  commands: readonly string[];
  /** Quits after the commands. */
  batch?: boolean;
  env?: Record<string, string | undefined>;
}

const SETTINGS = [
  'set confirm off',
  'set architecture riscv:rv64',
  'set remotetimeout 30',
  'set disassemble-next-line auto',
];

export function findGdb(given: string | undefined): string {
  const commands = given ? [given.includes('/') ? resolve(given) : given] : GDB.commands;
  const found = findTool({ ...GDB, commands });
  if (found) return found.command;
  const cause = given ? `${JSON.stringify(given)} is not a gdb that knows RISC-V` : 'no installed gdb knows RISC-V';
  throw new UserError(`${cause}; get one with: ${installLine([GDB])}`);
}

/** Resolves to gdb's exit code. */
export function runGdb({ gdb, kernelPath, directory, commands, batch, env }: GdbRun): Promise<number> {
  // The checkout's .gdbinit would attach a second time.
  const flags = [
    '-q',
    '-iex',
    'set auto-load local-gdbinit off',
    '-iex',
    'set print symbol-loading off',
    ...(batch ? ['-batch'] : []),
  ];
  const words = [...flags, ...[...SETTINGS, ...commands].flatMap((command) => ['-ex', command]), kernelPath];
  const child = spawn(gdb, words, { cwd: directory, env: { ...process.env, ...env }, stdio: 'inherit' });
  // The terminal sends Ctrl-C to gdb as well, where it means "stop the machine".
  process.on('SIGINT', () => {});
  for (const signal of ['SIGTERM', 'SIGHUP'] as const) process.on(signal, () => child.kill(signal));
  return new Promise((resolve, reject) => child.on('error', reject).on('exit', (code) => resolve(code ?? 1)));
}
