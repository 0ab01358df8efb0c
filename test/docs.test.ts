// The manual's links must lead somewhere, and the README must list every page.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { PACKAGE_ROOT } from '../grade/host/package.js';

const PAGES = readdirSync(join(PACKAGE_ROOT, 'docs'), { recursive: true })
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);

const proseOf = (page) => readFileSync(join(PACKAGE_ROOT, page), 'utf8').replace(/^```[\s\S]*?^```/gm, '');

const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, '')
    .replaceAll(' ', '-');

function leadsSomewhere(page, link) {
  const [path, anchor] = link.split('#');
  const target = path ? join(dirname(page), path) : page;
  if (!existsSync(join(PACKAGE_ROOT, target))) return false;
  return !anchor || [...proseOf(target).matchAll(/^#+ (.*)/gm)].some(([, heading]) => anchorOf(heading) === anchor);
}

test('every link within the manual has its page and its heading', () => {
  const broken = ['README.md', ...PAGES].flatMap((page) =>
    [...proseOf(page).matchAll(/\]\((?!https?:)([^)]+)\)/g)].flatMap(([, link]) =>
      leadsSomewhere(page, link) ? [] : `${page}: ${link}`,
    ),
  );
  expect(broken).toEqual([]);
});

test('the README lists every page', () => {
  expect(PAGES.filter((page) => !proseOf('README.md').includes(`(${page})`))).toEqual([]);
});
