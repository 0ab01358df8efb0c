// `npm test`: installs what is missing, lints, type-checks and builds the source, then runs the tests.
import { build, installPackages, packageCommand, run } from './setup.js';
import { installSystemTools } from './system-tools.js';

installPackages();
installSystemTools();
run(packageCommand('biome'), ['ci', '--error-on-warnings', '.']);
build();
run(packageCommand('vitest'), ['run', ...process.argv.slice(2)]);
