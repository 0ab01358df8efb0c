// `npm run bench -- DIR`: measures xv6lab beside QEMU on a built checkout.
import { buildIfStale, installPackages, packageCommand, root, run } from './setup.js';
import { installSystemTools } from './system-tools.js';

installPackages();
installSystemTools();
buildIfStale();
// npm runs scripts in the package's folder; paths are meant from where the user stands.
run(packageCommand('tsx'), [`${root}test/bench/main.ts`, ...process.argv.slice(2)], { cwd: process.env.INIT_CWD });
