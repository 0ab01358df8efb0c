import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { PACKAGE_ROOT } from '../../grade/host/package.js';
import { grade, start, UserError } from '../../index.js';
import { copyingCheckout, folderWith } from './support.js';

test('the example in docs/staff/api.md prints what the page says', async () => {
  const [, code, output] = /```js\n(.*?)```.*?```text\n(.*?)\n```/s.exec(
    readFileSync(join(PACKAGE_ROOT, 'docs/staff/api.md'), 'utf8'),
  );
  // Inside a package, Node resolves its own name through its "exports".
  const options = { cwd: PACKAGE_ROOT, input: code, env: { TMPDIR: folderWith() } };
  expect((await execa(process.execPath, ['--input-type=module'], options)).stdout).toBe(output);
});

test('a kernel that is not one is refused, by start and by grade', async () => {
  const directory = copyingCheckout({ 'kernel/source': 'not a kernel' });
  await expect(start({ directory })).rejects.toThrow(UserError);
  await expect(grade({ directory })).rejects.toThrow(UserError);
});

test('a slow host is an error, not a lost point', async () => {
  await expect(grade({ directory: copyingCheckout(), backstopSeconds: 0.001 })).rejects.toThrow('had no verdict');
});

test('a rubric given as data is validated', async () => {
  await expect(grade({ rubric: { version: 1, name: 'empty', runs: [], tests: [] } })).rejects.toThrow('is not valid');
});
