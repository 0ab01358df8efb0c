import { constants } from 'node:os';
import { execa } from 'execa';
import { UserError } from '../../core/errors.js';
import { quoteLine } from '../host/one-line.js';

/** A command that runs a checkout's own code, such as its Makefile. */
export interface CheckoutCommand {
  program: string;
  args: readonly string[];
  /** The checkout's top folder. */
  cwd: string;
  /** Added to the environment. */
  env: Readonly<Record<string, string>>;
  /** Files that it makes and that are needed afterwards, besides kernel/kernel and fs.img. A name may end in `*`. */
  products?: readonly string[];
  /** A make that is run again in the plain way if it fails, so a runner may give it objects that are compiled already. */
  mayTakeObjects?: boolean;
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

/** How make, GCC and the shell report a tool that was killed, or that the host had no resources for. */
const HOST_FAILURE = new RegExp(
  [
    /\*\*\* \[.*\] (Killed|Terminated|Hangup|Interrupt|Quit|Bus error|Segmentation fault|Illegal instruction)/,
    /\*\*\* \[.*\] (CPU time limit|File size limit|Error 1(29|3[0125-9]|4\d|5[23])$)/,
    /signal terminated program|terminated with signal|internal compiler error: (Killed|Terminated|Segmentation fault)/,
    /memory exhausted|out of memory allocating|Cannot allocate memory|failed to map segment/,
    /No space left on device|Disk quota exceeded|Too many open files|Resource temporarily unavailable|Cannot fork/,
  ]
    .map(({ source }) => source)
    .join('|'),
);
const QUOTED_SOURCE = /^\s+\d* \|/;
const LONGEST_MESSAGE = 1000;
/** A shell gives a command that a signal ended this status, plus the signal's number. */
const SIGNAL_STATUS = 128;

/** A build that the host cut short says nothing about the checkout, so it must not become a compile error. */
export function throwIfHostFailed(program: string, { exitCode, output }: CommandResult): void {
  if (program !== 'make' || exitCode === 0) return;
  const lines = output.split('\n').filter((line) => line.length < LONGEST_MESSAGE && !QUOTED_SOURCE.test(line));
  const killed = exitCode > SIGNAL_STATUS ? `make was ended by signal ${exitCode - SIGNAL_STATUS}` : undefined;
  const cause = lines.find((line) => HOST_FAILURE.test(line)) ?? killed;
  if (cause === undefined) return;
  throw new UserError(
    `a build tool was killed or ran out of resources on this machine (${quoteLine(cause)}); try again`,
  );
}

/** Runs the command with no sandbox, as if the user had typed it. */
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
  const killedBy = result.isMaxBuffer ? undefined : result.signal;
  const exitCode = killedBy ? SIGNAL_STATUS + constants.signals[killedBy] : (result.exitCode ?? 1);
  throwIfHostFailed(program, { exitCode, output: result.all });
  return { exitCode, output: result.all };
};
