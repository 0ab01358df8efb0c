import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { makeEnvironment } from '../../checkout/build.js';
import { type CheckoutCommand, type CommandRunner, throwIfHostFailed } from '../../checkout/command-runner.js';
import { PACKAGE_ROOT } from '../../host/package.js';
import { type Tree, writeTree } from '../source/tree.js';
import { SANDBOX_LIMITS, SCRIPT_SECONDS } from '../submission-limits.js';
import { CHECKOUT_INSIDE, PACKAGE_INSIDE, PATH_INSIDE } from './mounts.js';
import { type Confinement, runConfined } from './run-confined.js';

const BOOT_FILES = ['kernel/kernel', 'fs.img'];
const USER_INPUTS = ['user/*.c', '*.h', '*/*.h', '*/*/*.h'];
const WRAPPERS = '.xv6lab-wrappers';

interface Setting {
  files: Tree;
  env: Record<string, string>;
}

/** The small scripts that a command puts ahead on PATH to stand in for QEMU, with the sandbox's paths for ours. */
function wrappersOf({ env }: CheckoutCommand): Tree {
  const usual = makeEnvironment().PATH.split(delimiter);
  const wrappers: Tree = new Map();
  for (const folder of env.PATH.split(delimiter).filter((entry) => !usual.includes(entry))) {
    for (const name of readdirSync(folder)) {
      const text = readFileSync(join(folder, name), 'utf8')
        .replaceAll(process.execPath, 'node')
        .replaceAll(join(PACKAGE_ROOT, 'bin/xv6lab'), `${PACKAGE_INSIDE}/bin/xv6lab`);
      wrappers.set(`${WRAPPERS}/${name}`, { bytes: Buffer.from(text), executable: true });
    }
  }
  return wrappers;
}

function settingInside(sources: Tree, command: CheckoutCommand): Setting {
  const wrappers = wrappersOf(command);
  const PATH = wrappers.size > 0 ? `${CHECKOUT_INSIDE}/${WRAPPERS}:${PATH_INSIDE}` : PATH_INSIDE;
  return { files: new Map([...sources, ...wrappers]), env: { ...command.env, PATH, XV6LAB: PACKAGE_INSIDE } };
}

const fits = (path: string, pattern: string): boolean =>
  pattern.endsWith('*') ? path.startsWith(pattern.slice(0, -1)) && !path.includes('/') : path === pattern;

/** The commands that make would run. Undefined if it fails, or if merely reading the Makefile writes a source. */
async function dryRun(
  { files, env }: Setting,
  args: readonly string[],
  sandbox: Confinement,
): Promise<string | undefined> {
  const words = ['make', '-n', ...args];
  const { exitCode, output, products } = await runConfined(files, { words, env, keep: USER_INPUTS, sandbox });
  const isUntouched = [...products].every(([path, { bytes }]) => files.get(path)?.bytes.equals(bytes));
  return exitCode === 0 && isUntouched ? output : undefined;
}

/**
 * Each command starts from `sources` afresh. Of all that it makes, only a kernel, a disk and its `products` reach the
 * checkout. `objectsFor` gets what a build's dry run prints, and gives objects that the build need not compile.
 */
export function confinedRunner(
  sources: Tree,
  sandbox: Confinement,
  objectsFor?: (dryRun: string) => Promise<Tree>,
): CommandRunner {
  return async (command) => {
    const { program, args, cwd, products: asked = [] } = command;
    const { files, env } = sandbox === true ? settingInside(sources, command) : { files: sources, env: command.env };
    const steps = objectsFor && command.mayTakeObjects && (await dryRun({ files, env }, args, sandbox));
    const objects = steps ? await objectsFor(steps) : [];
    // The objects are unpacked last, so make finds them no older than their sources.
    const { exitCode, output, products } = await runConfined(new Map([...files, ...objects]), {
      words: [program, ...args],
      env,
      keep: [...BOOT_FILES, ...asked],
      sandbox,
      limits: program === 'make' ? SANDBOX_LIMITS : { ...SANDBOX_LIMITS, seconds: SCRIPT_SECONDS },
    });
    throwIfHostFailed(program, { exitCode, output });
    const isKept = (path: string): boolean =>
      BOOT_FILES.includes(path) || (!sources.has(path) && asked.some((pattern) => fits(path, pattern)));
    for (const path of [...BOOT_FILES, ...[...products.keys()].filter(isKept)])
      rmSync(join(cwd, path), { force: true, recursive: true });
    writeTree(new Map([...products].filter(([path]) => isKept(path))), cwd);
    return { exitCode, output };
  };
}
