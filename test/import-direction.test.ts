// The linter must refuse one direction between every two folders of cli and of grade, a new folder's too.
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { PACKAGE_ROOT } from '../grade/host/package.js';

/** Lints a file for each `[from, to]` that imports the one folder from the other. Returns whether each was refused. */
function lintImports(pairs) {
  const root = mkdtempSync(join(tmpdir(), 'xv6lab-lint-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const { vcs: _, ...settings } = JSON.parse(readFileSync(join(PACKAGE_ROOT, 'biome.json'), 'utf8'));
  writeFileSync(join(root, 'biome.json'), JSON.stringify(settings));
  const files = pairs.map(([from, to], index) => {
    mkdirSync(join(root, from), { recursive: true });
    writeFileSync(join(root, from, `${index}.ts`), `export const loaded = import('${to}');\n`);
    return `${from}/${index}.ts`;
  });
  const flags = ['lint', '--reporter=github', '--max-diagnostics=none'];
  const { stdout } = spawnSync(join(PACKAGE_ROOT, 'node_modules/.bin/biome'), flags, { cwd: root, encoding: 'utf8' });
  return files.map((file) => stdout.includes(file));
}

test.each(['cli', 'grade'])('of any two folders of %s, only one may import the other', (top) => {
  const folders = readdirSync(join(PACKAGE_ROOT, top), { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => name);
  const pairs = folders.flatMap((a, index) => folders.slice(index + 1).map((b) => [a, b]));
  const forth = lintImports(pairs.map(([a, b]) => [`${top}/${a}`, `../${b}/file.js`]));
  const back = lintImports(pairs.map(([a, b]) => [`${top}/${b}`, `../${a}/file.js`]));
  expect(pairs.length).toBeGreaterThan(5);
  expect(pairs.filter((_, index) => forth[index] === back[index])).toEqual([]);
});

test('core imports nothing from Node or from above, and nothing imports cli', () => {
  const refused = [
    ['core/cpu', 'node:fs'],
    ['core/cpu', '../../grade/host/files.js'],
    ['xv6/disk', '../../grade/host/files.js'],
    ['gdbstub/target', '../../cli/host/options.js'],
    ['grade/class', '../../cli/host/options.js'],
  ];
  expect(lintImports(refused)).toEqual(refused.map(() => true));
});
