// Compiles the user programs, which are nearly the same in every submission, once for many of them.
//
// Nothing that a submission's build wrote is ever kept. We run the compiler ourselves, in a sandbox that holds nothing
// but a bundle of commands and their inputs, and keep the objects under the digest of that whole bundle. So a submission
// gets only what its own files compile to, and even a source that took over the compiler could spoil only the objects
// of those who handed in that same source.
import { digest } from '../../host/digest.js';
import { runConfined } from '../sandbox/run-confined.js';
import { digestOfTree, type Tree } from '../source/tree.js';
import { MEGABYTE, SANDBOX_LIMITS } from '../submission-limits.js';
import { type CompileCommand, compileCommandsIn } from './compile-commands.js';
import { inputsOf, namesLabCall, type Texts, withoutUnusedLines } from './program-inputs.js';

/** Programs that include the same headers. They are compiled together, since a sandbox costs as much as a compile. */
interface Bundle {
  commands: CompileCommand[];
  texts: Texts;
}

/** xv6 has about 20 programs, in 7 bundles. */
const MOST_PROGRAMS = 64;
const MOST_BUNDLES_KEPT = 128;
/** What passes these is left to the submission's own build, which has the usual limits. */
const BUNDLE_LIMITS = { ...SANDBOX_LIMITS, seconds: 30, productBytes: MEGABYTE };
/** Older versions number a function's static variables by counting all declarations, the unused ones too. */
const OLDEST_GCC = 12;
/** A dry run does not show what these do to a command. */
const HIDDEN_SETTING = /^[^#\r\n]*\b(export|SHELL|PATH)\b/m;

/** `compiler` is the first line of its `--version`. */
export const canShareWith = (compiler: string): boolean => Number(/\) (\d+)\./.exec(compiler)?.[1]) >= OLDEST_GCC;

const scriptOf = (commands: CompileCommand[]): string => commands.map(({ line }) => line).join(' && ');

function bundlesOf(sources: Tree, commands: CompileCommand[]): Bundle[] {
  const bundles = new Map<string, Bundle>();
  const compiledElsewhere = new Set<string>();
  for (const command of commands) {
    const texts = inputsOf(sources, command.source);
    if (!texts) continue;
    const headers = [...texts.keys()].slice(1).sort();
    if (namesLabCall(texts.get(command.source) ?? '')) {
      for (const header of headers) compiledElsewhere.add(header);
      continue;
    }
    const bundle = bundles.get(headers.join()) ?? { commands: [], texts: new Map() };
    bundles.set(headers.join(), {
      commands: [...bundle.commands, command],
      texts: new Map([...bundle.texts, ...texts]),
    });
  }
  return [...bundles.values()].map(({ commands, texts }) => ({
    commands,
    texts: withoutUnusedLines(texts, scriptOf(commands), compiledElsewhere),
  }));
}

/** The objects that one grading process has compiled. They are only ever in its memory. */
export class SharedObjects {
  /** By the digest of the bundle, with the least recently used first. */
  private readonly kept = new Map<string, Tree>();

  /**
   * Objects that the submission's build would make, and can be given instead.
   * @param dryRun What `make -n` prints for that build.
   * @param compiler The compiler's name and version.
   */
  async objectsFor(sources: Tree, dryRun: string, compiler: string): Promise<Tree> {
    const objects: Tree = new Map();
    const makefile = sources.get('Makefile')?.bytes.toString('latin1') ?? '';
    if (!canShareWith(compiler) || HIDDEN_SETTING.test(makefile)) return objects;
    const commands = compileCommandsIn(dryRun).sort((a, b) => (a.source < b.source ? -1 : 1));
    for (const bundle of bundlesOf(sources, commands.slice(0, MOST_PROGRAMS))) {
      const compiled = await this.objectsOf(bundle, compiler);
      if (!compiled) break;
      for (const [path, file] of compiled) objects.set(path, file);
    }
    return objects;
  }

  private async objectsOf({ commands, texts }: Bundle, compiler: string): Promise<Tree | undefined> {
    const script = scriptOf(commands);
    const inputs: Tree = new Map(
      [...texts].map(([path, text]) => [path, { bytes: Buffer.from(text, 'latin1'), executable: false }]),
    );
    const key = digest(JSON.stringify([compiler, script, digestOfTree(inputs)]));
    const objects =
      this.kept.get(key) ??
      (await compile(
        script,
        inputs,
        commands.map(({ object }) => object),
      ));
    if (!objects) return undefined;
    this.kept.delete(key);
    this.kept.set(key, objects);
    for (const old of [...this.kept.keys()].slice(0, -MOST_BUNDLES_KEPT)) this.kept.delete(old);
    return objects;
  }
}

/** Undefined if anything goes wrong. The submission's own build then meets the same, and reports it. */
async function compile(script: string, inputs: Tree, keep: string[]): Promise<Tree | undefined> {
  const command = { words: ['sh', '-c', script], env: { LC_ALL: 'C' }, keep, sandbox: true, limits: BUNDLE_LIMITS };
  const result = await runConfined(inputs, command).catch(() => undefined);
  if (result?.exitCode !== 0) return undefined;
  return new Map([...result.products].filter(([path]) => keep.includes(path)));
}
