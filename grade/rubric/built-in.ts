// The mmap lab's editions. Names, points and expected lines are the course's; the limits are ours.
import type { Checkout } from '../checkout/checkout.js';
import type { Edition } from '../checkout/makefile-facts.js';
import type { Rubric, RubricRun, RubricTest } from './rubric.js';

/** A part of mmaptest: its name in the course's report, its points, and the line that it prints on success. */
type Part = [name: string, points: number, line: string];

const SHARED_PARTS: Part[] = [
  ['mmap private', 10, 'test mmap private: OK'],
  ['mmap read-only', 10, 'test mmap read-only: OK'],
  ['mmap read/write', 10, 'test mmap read/write: OK'],
  ['mmap dirty', 10, 'test mmap dirty: OK'],
  ['not-mapped unmap', 10, 'test not-mapped unmap: OK'],
];
const TWO_FILES: Part = ['two files', 10, 'test mmap two files: OK'];

const PARTS_OF_2019: Part[] = [
  ['mmap_test', 40, 'mmap_test OK'],
  ['fork_test', 40, 'fork_test OK'],
];

const PARTS_FROM_2020: Part[] = [
  ['mmap f', 20, 'test mmap f: OK'],
  ...SHARED_PARTS,
  TWO_FILES,
  ['fork_test', 40, 'fork_test OK'],
];

const PARTS_FROM_2024: Part[] = [
  ['mmap basic', 20, 'test basic mmap: OK'],
  ...SHARED_PARTS,
  ['lazy access', 10, 'test lazy access: OK'],
  TWO_FILES,
  ['fork_test', 40, 'test fork: OK'],
  ['munmap_noaccess', 10, 'test munmap prevents access: OK'],
  ['read_only_write', 10, 'test writes to read-only mapped memory: OK'],
];

// docs/staff/rubrics.md sets these limits beside what real solutions use.
const MMAPTEST: RubricRun = {
  name: 'mmaptest',
  commands: ['mmaptest'],
  limits: { steps: 10e9, stalledSteps: 2e9, idleSeconds: 180 },
};
const QUICK_USERTESTS: RubricRun = {
  name: 'usertests',
  commands: ['usertests -q'],
  limits: { steps: 300e9, silentSteps: 30e9, stalledSteps: 10e9, idleSeconds: 300 },
};
const ALL_USERTESTS: RubricRun = {
  name: 'usertests',
  commands: ['usertests'],
  limits: { steps: 400e9, silentSteps: 80e9, stalledSteps: 10e9, idleSeconds: 420 },
};

export const TIME_TEST: RubricTest = {
  name: 'time',
  points: 1,
  file: 'time.txt',
  expect: ['^\\d+$'],
  hint: 'Put the hours that you spent on the lab in time.txt, as one whole number.',
};

function mmapRubric(name: string, parts: Part[], usertests: RubricRun): Rubric {
  const partTests = parts.map(
    ([part, points, line]): RubricTest => ({
      name: `mmaptest: ${part}`,
      points,
      run: 'mmaptest',
      expect: [`^${line}$`],
    }),
  );
  return {
    version: 1,
    name,
    runs: [MMAPTEST, usertests],
    tests: [
      ...partTests,
      { name: 'usertests', points: 19, run: 'usertests', expect: ['^ALL TESTS PASSED$'] },
      TIME_TEST,
    ],
  };
}

const MMAP_RUBRICS: Record<Edition, Rubric> = {
  2019: mmapRubric('mmap-2019', PARTS_OF_2019, ALL_USERTESTS),
  2020: mmapRubric('mmap-2020', PARTS_FROM_2020, ALL_USERTESTS),
  2021: mmapRubric('mmap-2021', PARTS_FROM_2020, ALL_USERTESTS),
  2022: mmapRubric('mmap-2022', PARTS_FROM_2020, QUICK_USERTESTS),
  2023: mmapRubric('mmap-2023', PARTS_FROM_2020, QUICK_USERTESTS),
  2024: mmapRubric('mmap-2024', PARTS_FROM_2024, QUICK_USERTESTS),
  2025: mmapRubric('mmap-2025', PARTS_FROM_2024, QUICK_USERTESTS),
  xv6lab: mmapRubric('mmap-xv6lab', PARTS_FROM_2020, QUICK_USERTESTS),
};

export const BUILT_IN_RUBRICS: readonly Rubric[] = Object.values(MMAP_RUBRICS);

/** Undefined for another lab, or an unknown edition. */
export function builtInRubric({ lab, edition }: Pick<Checkout, 'lab' | 'edition'>): Rubric | undefined {
  return lab === 'mmap' && edition ? MMAP_RUBRICS[edition] : undefined;
}
