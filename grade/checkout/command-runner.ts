import { spawn } from 'node:child_process';
import { UserError } from '../../core/errors.js';

/** A command that runs a checkout's own code, such as its Makefile. */
export interface CheckoutCommand {
  program: string;
  args: readonly string[];
  /** The checkout's top folder. */
  cwd: string;
  /** Added to the environment. */
  env: Readonly<Record<string, string>>;
  /** Gets the output as it comes. A runner may leave this out. */
  onOutput?: (text: string) => void;
  signal?: AbortSignal;
}

export interface CommandResult {
  exitCode: number;
  /** Standard output and standard error together. */
  output: string;
}

/** Every command of a checkout goes through one of these, so that it can be put in a sandbox. */
export type CommandRunner = (command: CheckoutCommand) => Promise<CommandResult>;

const MAX_OUTPUT_LETTERS = 8 << 20;

/** A make that started us must not hand its flags or its job server to the one that we start. */
const INHERITED_FROM_MAKE = { MAKEFLAGS: undefined, MFLAGS: undefined, MAKELEVEL: undefined };

export const missingTool = (name: string): UserError =>
  new UserError(`${name} is not installed; \`xv6lab doctor\` shows the line that installs it`);

/** Runs it as the user, as typing it would. */
export const runOnHost: CommandRunner = ({ program, args, cwd, env, onOutput, signal }) =>
  new Promise((resolve, reject) => {
    const child = spawn(program, args, {
      cwd,
      signal,
      env: { ...process.env, ...INHERITED_FROM_MAKE, ...env },
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    let output = '';
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text: string) => {
        if (output.length < MAX_OUTPUT_LETTERS) output += text;
        onOutput?.(text);
      });
    }
    child.on('error', (error: NodeJS.ErrnoException) => {
      reject(error.code === 'ENOENT' ? missingTool(program) : error);
    });
    child.on('close', (exitCode) => resolve({ exitCode: exitCode ?? 1, output }));
  });
