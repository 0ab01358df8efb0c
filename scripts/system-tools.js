// The programs that the tests and the benchmark need besides Node.
import { spawnSync } from 'node:child_process';
import { run } from './setup.js';

/** Any one of `commands` satisfies a row. */
const TOOLS = [
  { commands: ['make'], apt: 'make', brew: 'make' },
  { commands: ['git'], apt: 'git', brew: 'git' },
  {
    commands: ['riscv64-linux-gnu-gcc', 'riscv64-unknown-elf-gcc', 'riscv64-elf-gcc'],
    apt: 'gcc-riscv64-linux-gnu',
    brew: 'riscv64-elf-gcc',
  },
  { commands: ['qemu-system-riscv64'], apt: 'qemu-system-misc', brew: 'qemu' },
  { commands: ['gdb-multiarch', 'riscv64-elf-gdb'], apt: 'gdb-multiarch', brew: 'riscv64-elf-gdb' },
  { commands: ['tmux'], apt: 'tmux', brew: 'tmux' },
  { commands: ['pgrep'], apt: 'procps', brew: 'proctools' },
  { commands: ['gcc'], apt: 'build-essential', brew: 'gcc' },
  { commands: ['clang'], apt: 'clang', brew: 'llvm' },
  { commands: ['llvm-symbolizer'], apt: 'llvm', brew: 'llvm' },
  { commands: ['python3'], apt: 'python3', brew: 'python' },
  { commands: ['redis-server'], apt: 'redis-server', brew: 'redis' },
  { commands: ['bwrap'], apt: 'bubblewrap', brew: 'bubblewrap' },
  { commands: ['curl'], apt: 'curl', brew: 'curl' },
  { commands: ['openssl'], apt: 'openssl', brew: 'openssl' },
  { commands: ['zip'], apt: 'zip', brew: 'zip' },
  { commands: ['dtc'], apt: 'device-tree-compiler', brew: 'dtc' },
  { commands: ['xz'], apt: 'xz-utils', brew: 'xz' },
  { commands: ['bzip2'], apt: 'bzip2', brew: 'bzip2' },
  { commands: ['7z'], apt: 'p7zip-full', brew: 'p7zip' },
  { commands: ['unzip'], apt: 'unzip', brew: 'unzip' },
  { commands: ['chromium'], apt: 'chromium', brew: 'chromium' },
];

/** @param {string} script */
const succeeds = (script) => spawnSync('sh', ['-c', script], { stdio: 'ignore' }).status === 0;

/** @param {string} command */
const onPath = (command) => succeeds(`command -v ${command}`);

export function installSystemTools() {
  const missing = TOOLS.filter((tool) => !tool.commands.some(onPath));
  if (missing.length === 0) return;
  const aptPackages = missing.map((tool) => tool.apt);
  const isRoot = process.getuid?.() === 0;
  if (onPath('apt-get') && (isRoot || succeeds('sudo -n true'))) {
    const apt = (...args) => {
      const words = ['env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq', ...args];
      run(isRoot ? words[0] : 'sudo', isRoot ? words.slice(1) : words);
    };
    apt('update');
    apt('install', '-y', '--no-install-recommends', ...aptPackages);
    return;
  }
  const line =
    process.platform === 'darwin'
      ? `brew install ${missing.map((tool) => tool.brew).join(' ')}`
      : `sudo apt-get install ${aptPackages.join(' ')}`;
  console.error(`Missing: ${missing.map((tool) => tool.commands[0]).join(', ')}. Install with:\n  ${line}`);
  process.exit(1);
}
