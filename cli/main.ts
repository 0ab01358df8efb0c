// `xv6lab`. Each command is a file in commands/, or a folder there with a command.ts. That file exports `register`, and
// imports what is slow to load only once its command runs.

import { readdirSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { UserError } from '../core/errors.js';
import { PACKAGE_VERSION } from '../grade/host/package.js';
import { tuneEngine } from '../grade/host/tune-engine.js';
import { ignoreClosedPipes } from './host/closed-pipes.js';

/** The command could not be done. 1 is kept for a result, such as lost points. */
const EXIT_NOT_DONE = 2;

// Both are read as the UI's packages load. React's development build is several times slower, and Ink's colour
// library knows only its own switch.
process.env.NODE_ENV ??= 'production';
if (process.env.NO_COLOR) process.env.FORCE_COLOR = '0';

ignoreClosedPipes(({ message }) => {
  process.stderr.write(`xv6lab: cannot write to standard output: ${message}\n`);
  process.exit(EXIT_NOT_DONE);
});

const program = new Command('xv6lab')
  .description('Run, debug and grade xv6 labs on a fast, deterministic RISC-V emulator.')
  .version(PACKAGE_VERSION)
  .exitOverride();

const folder = new URL('./commands/', import.meta.url);
for (const name of readdirSync(folder).sort()) {
  if (name.endsWith('.d.ts')) continue;
  const file = name.endsWith('.js') ? name : `${name}/command.js`;
  (await import(new URL(file, folder).href)).register(program);
}

tuneEngine();
try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof UserError) process.stderr.write(`xv6lab: ${error.message}\n`);
  else if (!(error instanceof CommanderError)) console.error('xv6lab: internal error:', error);
  process.exit(error instanceof CommanderError && error.exitCode === 0 ? 0 : EXIT_NOT_DONE);
}
