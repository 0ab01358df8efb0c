// The files that some user programs are compiled from. Every student adds to the headers in a way of their own, so no
// two submissions would have the same ones. Additions that these programs never name are therefore left out.
import { posix } from 'node:path';
import { LAB_CALLS } from '../../checkout/hints/system-call-parts.js';
import type { Tree } from '../source/tree.js';

/** By path, with one letter for each byte. */
export type Texts = Map<string, string>;

/** These bound the work that a hostile tree can cause. xv6's longest program has 60 KB. */
const MOST_FILES = 32;
const LONGEST_FILE = 256 << 10;
const LONGEST_LINE = 300;

/** Each makes an object depend on more than the text of its files, or uses a name without spelling it. */
const UNUSUAL =
  /__(DATE|TIME|TIMESTAMP|LINE|has_include\w*)_*\b|##|%:|\?\?[=/]|\.inc(bin|lude)|pragma|\w\\\r?\n|\r(?!\n)/i;
const INCLUDE = /^[ \t]*#[ \t]*include(.*)/gm;
const INCLUDED_NAME = /^\s*(?:"(\w+(?:\/\w+)?\.h)"|<(stdarg\.h)>)/;
const TYPES = 'kernel/types.h';

const CONTINUED = /\\\s*$/;
const MACRO = /^#define[ \t]+([A-Z]\w*)[ \t][\w \t()<>|&~+-]*$/;
const PROTOTYPE = /^([\w \t*]+)\(([\w \t*,]*)\);$/;
const BUILT_IN_TYPE = /^(void|char|short|int|long|signed|unsigned)$/;

const wordsOf = (text: string): string[] => text.match(/\w+/g) ?? [];

/** A `//` is left alone where it may be in a string or in another comment. */
function withoutComment(line: string): string {
  const start = line.indexOf('//');
  return start < 0 || /\/\*|\*\/|\\/.test(line) || line.lastIndexOf('"', start) >= 0 ? line : line.slice(0, start);
}

/** The source and all that it may include, or undefined if that cannot be told for sure. */
export function inputsOf(sources: Tree, source: string): Texts | undefined {
  const texts: Texts = new Map();
  const paths = new Set([source]);
  for (const path of paths) {
    const bytes = sources.get(path)?.bytes;
    if (!bytes || bytes.length > LONGEST_FILE || paths.size > MOST_FILES) return undefined;
    const text = bytes.toString('latin1');
    if (UNUSUAL.test(text)) return undefined;
    texts.set(path, text);
    for (const [, rest] of text.matchAll(INCLUDE)) {
      const [, quoted, ofCompiler] = INCLUDED_NAME.exec(rest) ?? [];
      if (quoted) paths.add([posix.join(posix.dirname(path), quoted)].find((beside) => sources.has(beside)) ?? quoted);
      else if (!ofCompiler || sources.has(ofCompiler)) return undefined;
    }
  }
  return texts;
}

/** Whether a program's own text names one of the system calls that students declare. */
export const namesLabCall = (text: string): boolean => wordsOf(text).some((word) => LAB_CALLS.test(word));

/** Which words the files use, so as to tell the lines that nothing depends on. */
class Vocabulary {
  private readonly counts = new Map<string, number>();
  private readonly macros: Set<string>;

  constructor(
    private readonly texts: Texts,
    commands: string,
  ) {
    const lines = [...texts.values()].flatMap((text) => text.split('\n'));
    const all = [...lines.map(withoutComment), commands.replaceAll(' -D', ' #define ')].join('\n');
    for (const word of wordsOf(all)) this.counts.set(word, (this.counts.get(word) ?? 0) + 1);
    this.macros = new Set([...all.matchAll(/\bdefine[ \t]+(\w+)/g)].map(([, name]) => name));
  }

  isUnusedMacro(code: string): boolean {
    return this.counts.get(MACRO.exec(code)?.[1] ?? '') === 1;
  }

  /** Its types must not come from a header that only some programs include, or it would stop the others' build. */
  isUnusedPrototype(code: string, header: string): boolean {
    const [, start = '', parameters = ''] = PROTOTYPE.exec(code) ?? [];
    const name = wordsOf(start).at(-1) ?? '';
    if (!LAB_CALLS.test(name) || this.counts.get(name) !== 1) return false;
    const everywhere = `${this.texts.get(TYPES) ?? ''}\n${header}`;
    const isType = (word = ''): boolean =>
      BUILT_IN_TYPE.test(word) || new RegExp(`^typedef [\\w ]{1,80} ${word};`, 'm').test(everywhere);
    const types = [start, ...parameters.split(',')].map((part) => wordsOf(part).find((word) => word !== 'const'));
    return types.every(isType) && !wordsOf(code).some((word) => this.macros.has(word));
  }
}

/** Code keeps its line numbers, which are in the debug information. The directives after the last of it need not. */
function withoutLines(header: string, isUnused: (code: string, startsDeclaration: boolean) => boolean): string {
  let lastCode = ';';
  const lines = header.split('\n').map((line, index, all) => {
    const isPlain = line.length <= LONGEST_LINE && ![all[index - 1] ?? '', line].some((it) => CONTINUED.test(it));
    const code = withoutComment(line).trim();
    const startsDeclaration = lastCode.endsWith(';');
    if (code !== '' && !code.startsWith('#')) lastCode = code;
    if (!isPlain) return line;
    return code === '' || isUnused(code, startsDeclaration) ? '' : line.trimEnd();
  });
  const end = lines.findLastIndex((line) => line !== '' && !/^#[^\\]*$/.test(line)) + 1;
  return `${[...lines.slice(0, end + 1), ...lines.slice(end + 1).filter(Boolean)].join('\n').trimEnd()}\n`;
}

/**
 * The same inputs, less the headers' comments and unused macros. The prototypes of the lab's system calls go too, from
 * the headers that are `compiledElsewhere` in full, where a mistake in one still stops the build.
 */
export function withoutUnusedLines(texts: Texts, commands: string, compiledElsewhere: Set<string>): Texts {
  const vocabulary = new Vocabulary(texts, commands);
  const reduce = (path: string, text: string): string =>
    withoutLines(
      text,
      (code, startsDeclaration) =>
        vocabulary.isUnusedMacro(code) ||
        (startsDeclaration && compiledElsewhere.has(path) && vocabulary.isUnusedPrototype(code, text)),
    );
  return new Map([...texts].map(([path, text]) => [path, path.endsWith('.h') ? reduce(path, text) : text]));
}
