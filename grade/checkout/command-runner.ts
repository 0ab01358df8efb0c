import { execa } from 'execa';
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

/** A command that prints more than this is stopped. */
const MAX_OUTPUT_LETTERS = 8 << 20;

/** A make that started us must not hand its flags or its job server to the one that we start. */
const INHERITED_FROM_MAKE = { MAKEFLAGS: undefined, MFLAGS: undefined, MAKELEVEL: undefined };

export const missingTool = (name: string): UserError =>
  new UserError(`${name} is not installed; \`xv6lab doctor\` shows the line that installs it`);

/** Runs it as the user, as typing it would. */
export const runOnHost: CommandRunner = async ({ program, args, cwd, env, onOutput, signal }) => {
  const child = execa(program, args, {
    cwd,
    env: { ...INHERITED_FROM_MAKE, ...env },
    stdin: 'ignore',
    all: true,
    maxBuffer: MAX_OUTPUT_LETTERS,
    stripFinalNewline: false,
    cancelSignal: signal,
    reject: false,
  });
  if (onOutput) child.all?.setEncoding('utf8').on('data', onOutput);
  const result = await child;
  signal?.throwIfAborted();
  if (result.code === 'ENOENT') throw missingTool(program);
  if (result.exitCode === undefined && result.signal === undefined) throw result;
  return { exitCode: result.exitCode ?? 1, output: result.all };
};
