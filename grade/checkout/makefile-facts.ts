// What a checkout's Makefile says about it. The text is only read: finding a checkout runs none of its commands.
// For the machine this is a first guess, which ask-make.ts replaces with what make really passes.

/** A year of the course, or a copy of xv6lab's own kernel. */
export type Edition = '2019' | '2020' | '2021' | '2022' | '2023' | '2024' | '2025' | 'xv6lab';

const DEFAULT_CPUS = 3;

/** The first that matches wins, so each mark need only be missing from the rows below it. */
const EDITION_MARKS: [Edition, RegExp][] = [
  ['xv6lab', /\bxv6lab_file\b/],
  ['2025', /^check-qemu-version:/m],
  ['2024', /^newfs\.img:/m],
  ['2023', /^zipball:/m],
  ['2022', /xv6-labs-2022|\/2022\/handin/],
  ['2021', /xv6-labs-2021|\/2021\/handin/],
  ['2020', /xv6-labs-2020|\/2020\/handin/],
  ['2019', /xv6-riscv-fall19|\/2019\/handin/],
  // For Makefiles whose hand-in part was cut out.
  ['2022', /force-legacy=false/],
  ['2021', /\bKCSAN\b/],
];

const withoutComments = (makefile: string): string => makefile.replace(/#.*/g, '');

export function editionOf(makefile: string): Edition | undefined {
  return EDITION_MARKS.find(([, mark]) => mark.test(makefile))?.[0];
}

export function labOf(labFile: string): string | undefined {
  const settings = withoutComments(labFile).matchAll(/^\s*LAB\s*[:?]?=[^\S\n]*([\w-]+)/gm);
  return [...settings].at(-1)?.[1];
}

export function usesLegacyVirtio(makefile: string): boolean {
  return !/force-legacy=(false|off)/.test(withoutComments(makefile));
}

/** Follows the assignments to CPUS, leaving out those under another lab's `ifeq`. */
export function cpusOf(makefile: string, lab: string | undefined): number {
  let cpus = DEFAULT_CPUS;
  const conditions: boolean[] = [];
  for (const line of withoutComments(makefile).split('\n')) {
    const onlyFor = /^\s*ifeq\s*\(\$\(LAB\),\s*([\w-]+)\)/.exec(line)?.[1];
    const count = /^\s*CPUS\s*[:?]?=\s*(\d+)/.exec(line)?.[1];
    if (/^\s*ifn?(eq|def)\b/.test(line)) conditions.push(onlyFor === undefined || onlyFor === lab);
    else if (/^\s*else\b/.test(line)) conditions.push(!conditions.pop());
    else if (/^\s*endif\b/.test(line)) conditions.pop();
    else if (count && conditions.every(Boolean)) cpus = Number(count);
  }
  return cpus;
}

/** Undefined unless the Makefile gives QEMU a plain size. */
export function ramBytesOf(makefile: string): number | undefined {
  const size = /^QEMUOPTS.*\s-m\s+(\d+)([MG]?)\s/m.exec(withoutComments(makefile));
  return size ? Number(size[1]) * 2 ** (size[2] === 'G' ? 30 : 20) : undefined;
}

/** True if the Makefile uses the cross compiler in the course's way, and its flags name no `-march`. */
export function leavesArchitectureToCompiler(makefile: string): boolean {
  const text = withoutComments(makefile);
  return /^CC\s*:?=\s*\$\(TOOLPREFIX\)gcc\s*$/m.test(text) && !/^[^\t\n].*-march=/m.test(text);
}

/** False if a variable might have another value for some target, through `$@` or a target's own setting. */
export function hasUniformVariables(makefile: string): boolean {
  const outsideRecipes = withoutComments(makefile).replace(/^\t.*/gm, '');
  const perTarget = [...outsideRecipes.matchAll(/^[^=\n]*:\s*(?:\w+\s+)*(\w+)\s*[:+?]?=/gm)].map(([, name]) => name);
  return !new RegExp(`\\$[({]?(${['[@<*^]', ...perTarget].join('|')})`).test(outsideRecipes);
}

const LISTING_COMMAND = /^\t@?\$\(OBJDUMP\) -\w [^\s;&|]+( \| sed '[^'\n]*')? > [^\s;&|]+\.(asm|sym)[ \t\r]*$/gm;
const REMOVAL = /^\t[@-]*rm [^;&|`\n]*$/gm;

/** True if $(OBJDUMP) does nothing but write .asm and .sym files, which the Makefile names again only to remove them. */
export function onlyWritesListings(makefile: string): boolean {
  const rest = withoutComments(makefile.replace(/\\\r?\n/g, ' '))
    .replace(LISTING_COMMAND, '')
    .replace(REMOVAL, '');
  return !/\$[({]OBJDUMP|\.(asm|sym)\b/.test(rest);
}
