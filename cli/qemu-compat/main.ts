// `xv6lab-qemu`. A grade script starts it for every test, so it loads none of the UI or queue packages.

import { UserError } from '../../core/errors.js';
import { Runner } from '../../core/runner.js';
import { GdbServer } from '../../gdbstub/index.js';
import { PACKAGE_VERSION } from '../../grade/host/package.js';
import { tuneEngine } from '../../grade/host/tune-engine.js';
import { readConsole } from '../host/console-input.js';
import { ConsoleOutput } from '../host/console-output.js';
import { nodeLoop } from '../host/event-loop.js';
import { Multiplexer } from '../host/multiplexer.js';
import { buildMachine } from './build-machine.js';
import { type CommandLine, helpText, parseCommandLine } from './flags.js';
import { parseGdbFlag } from './gdb-flag.js';

/** The release whose behaviour we follow. Course Makefiles parse it from `--version`. */
const QEMU_VERSION = '7.2.0';

/** How long output that nobody reads may delay quitting. */
const FLUSH_GRACE_MS = 500;
const CTRL_C = 3;

const warn = (text: string): boolean => process.stderr.write(`xv6lab-qemu: ${text}\n`);

async function run(line: CommandLine): Promise<void> {
  tuneEngine();
  const endpoints = line.gdb.map(parseGdbFlag);
  const machine = await buildMachine(line, process.stdin.isTTY ? 'wall' : 'virtual');
  const runner = new Runner(machine, nodeLoop);
  const gdb = new GdbServer(runner, { quit: () => quit(0) });
  const output = new ConsoleOutput(runner, process.stdout, gdb.onOutput);
  const quit = (code: number): void => {
    gdb.close();
    output.flush();
    process.stdout.write('', () => process.exit(code));
    setTimeout(() => process.exit(code), FLUSH_GRACE_MS);
  };
  const multiplexer = new Multiplexer(gdb.monitor, (text) => output.print(text));

  machine.onNotice.add(warn);
  runner.onHalt.add((halt) => {
    if (halt.reason !== 'exit') return;
    // The guest's last words may wait for a slow reader.
    process.stdout.write('', () => quit(halt.code & 0xff));
  });
  process.stdout.on('error', () => process.exit(0));
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGQUIT']) process.on(signal, () => quit(0));
  for (const endpoint of endpoints) {
    const { address } = await gdb.listen(endpoint);
    // A grade script tries the port for 2 s after each line of output, which a slow host may have used up by now.
    if (line.startStopped && !process.stdout.isTTY) warn(`waiting for gdb on ${address}`);
  }
  readConsole(machine, (typed, hasRoom) => {
    if (!line.multiplexed && process.stdin.isTTY && typed.includes(CTRL_C)) quit(0);
    const bytes = line.multiplexed ? multiplexer.deal(typed) : typed;
    if (hasRoom && bytes.length > 0) gdb.input({ type: 'keys', bytes });
  });
  // A stopped machine with no input left must still wait for its signal.
  setInterval(() => {}, 2 ** 30);
  if (!line.startStopped) runner.start();
}

try {
  const line = parseCommandLine(process.argv.slice(2));
  if (line.action === 'run') await run(line);
  else process.stdout.write(`QEMU emulator version ${QEMU_VERSION} (xv6lab ${PACKAGE_VERSION})\n`);
  if (line.action === 'help') process.stdout.write(helpText());
} catch (error) {
  if (!(error instanceof UserError)) throw error;
  warn(error.message);
  process.exit(1);
}
