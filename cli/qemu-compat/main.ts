// `xv6lab-qemu`. A grade script starts it for every test, so it loads none of the UI or queue packages.

import { UserError } from '../../core/errors.js';
import { helpText, parseCommandLine } from '../../grade/checkout/qemu-options/flags.js';
import { writeUserFile } from '../../grade/host/files.js';
import { PACKAGE_VERSION } from '../../grade/host/package.js';
import { deviceTreeOf } from './build-machine.js';
import { runMachine, warn } from './run-machine.js';

/** The release whose behaviour we follow. Course Makefiles parse it from `--version`. */
const QEMU_VERSION = '7.2.0';

try {
  const line = parseCommandLine(process.argv.slice(2));
  for (const text of line.warnings) warn(text);
  if (line.action !== 'run') {
    process.stdout.write(`QEMU emulator version ${QEMU_VERSION} (xv6lab ${PACKAGE_VERSION})\n`);
    if (line.action === 'help') process.stdout.write(helpText());
  } else if (line.deviceTreeFile === undefined) {
    await runMachine(line);
  } else {
    writeUserFile('the device tree', line.deviceTreeFile, deviceTreeOf(line));
    warn(`wrote the device tree to ${JSON.stringify(line.deviceTreeFile)}`);
  }
} catch (error) {
  if (!(error instanceof UserError)) throw error;
  warn(error.message);
  process.exit(1);
}
