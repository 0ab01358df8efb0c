// Each fault put into our own kernel must cost exactly the tests that show it.

import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { buildCheckout } from '../../grade/checkout/build.js';
import { openCheckout } from '../../grade/checkout/checkout.js';
import { gradeCheckout } from '../../grade/grade-checkout.js';
import { Player } from '../../grade/run/recording/player.js';
import { decodeRecording } from '../../grade/run/recording/recording-format.js';
import { captureConsole } from '../support/machines.js';
import { copyOfKernel, edit } from './support.js';

const PARTS = [
  'mmap f',
  'mmap private',
  'mmap read-only',
  'mmap read/write',
  'mmap dirty',
  'not-mapped unmap',
  'two files',
  'fork_test',
];

/** mmaptest stops at its first failure. */
const from = (part) => [...PARTS.slice(PARTS.indexOf(part)).map((name) => `mmaptest: ${name}`), 'usertests'];

const MUNMAP = 'long munmap(uint64 address, uint64 length) {';

const FAULTS = {
  'no write-back': {
    change: ['kernel/mmap.c', 'flags == MAP_SHARED ? REGION_SHARED : REGION_PRIVATE', 'REGION_PRIVATE'],
    lost: from('mmap dirty'),
    score: 51,
    ending: 'prompt',
  },
  // Reads see the same cached page as the mapping, so this shows only once the page has left the cache.
  'no write-back from the page cache': {
    change: ['kernel/space.c', 'if (is_dirty(region, *entry)) cache_write_back', 'if (false) cache_write_back'],
    lost: ['usertests'],
    score: 121,
    ending: 'prompt',
  },
  'a writable mapping of a read-only file': {
    change: ['kernel/mmap.c', '!file->writable || ', ''],
    lost: from('mmap read-only'),
    score: 31,
    ending: 'prompt',
  },
  'stores to a read-only mapping': {
    change: ['kernel/mmap.c', 'prot & PROT_WRITE ? prot | PROT_READ : prot', 'prot | PROT_READ | PROT_WRITE'],
    lost: ['usertests'],
    score: 121,
    ending: 'prompt',
  },
  'mappings lost on fork': {
    change: ['kernel/space.c', 'if (!space_add(child, region))', 'if (region_is_mapping(region)) return true;\n$&'],
    lost: from('fork_test'),
    score: 81,
    ending: 'prompt',
  },
  'a hang': {
    change: ['kernel/mmap.c', MUNMAP, '$&\nfor (;;);'],
    lost: from('mmap f'),
    score: 1,
    ending: 'hang',
  },
  'a panic': {
    change: ['kernel/space.c', 'trim_front(region, end);', 'panic("cannot trim");'],
    lost: from('mmap read/write'),
    score: 41,
    ending: 'panic',
  },
};

let intact: string;

beforeAll(async () => {
  intact = copyOfKernel();
  await buildCheckout(openCheckout(intact), { clean: true });
});

test.each(Object.keys(FAULTS))('%s', async (name) => {
  const { change, lost, score, ending } = FAULTS[name];
  const checkout = openCheckout(copyOfKernel(intact));
  edit(checkout.directory, ...change);
  await buildCheckout(checkout);
  const report = await gradeCheckout(checkout, { build: false });
  expect(report.tests.filter(({ status }) => status === 'failed').map((it) => it.name)).toEqual(lost);
  expect(report).toMatchObject({ score, possible: 140 });
  expect(report.runs[0].ending).toBe(ending);

  const { path } = report.host.files.find(({ kind }) => kind === 'recording');
  const player = new Player(decodeRecording(readFileSync(path), path));
  const console = captureConsole(player.machine);
  await player.play();
  expect(console.text).toBe(readFileSync(path.replace(/\.replay$/, ''), 'latin1'));
});
