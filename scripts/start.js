// `npm start`: sets a fresh clone up, then runs `xv6lab` with the arguments given, or `xv6lab qemu` with none.
import { buildIfStale, installPackages } from './setup.js';

installPackages();
buildIfStale();
// npm moves to the package's folder, but the user's paths start from where they stood.
process.chdir(process.env.INIT_CWD ?? '.');
if (process.argv.length === 2) process.argv.push('qemu');
await import('../dist/cli/main.js');
