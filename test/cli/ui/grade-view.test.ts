import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { PseudoTerminal } from '../pseudo-terminal.js';

const bin = fileURLToPath(new URL('../../../bin/xv6lab.js', import.meta.url));

test.each([24, 8])('grading in a terminal of %i rows leaves one whole checklist, and the scrollback', async (rows) => {
  const command = ['sh', '-c', 'echo earlier; exec "$@"', 'sh', process.execPath, bin, 'grade', '--only', 'mmaptest'];
  const terminal = new PseudoTerminal(command, { rows });
  onTestFinished(() => terminal.close());
  await terminal.waitFor(/\[exit 0\]/);
  const { history } = terminal;
  expect(history).toMatch(
    /^earlier\n+Grading the bundled system\n(✓ build.*\n)?(✓ mmaptest: .* (\d+)\/\3\n){8}Score: 120\/120 ━+ /,
  );
  expect(history).not.toContain('So far');
  expect(terminal.variable('cursor_flag')).toBe('1');
});
