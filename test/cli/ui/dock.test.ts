// What the dock writes, played on a real terminal whose size is not the one that the dock believes.
import { expect, onTestFinished, test } from 'vitest';
import { Dock } from '../../../cli/ui/dock.js';
import { PseudoTerminal } from '../pseudo-terminal.js';

test.each([40, 10])('a frame drawn after an unseen change to %i rows lands on no text', async (rows) => {
  let written = '';
  const screen = { columns: 80, rows: 24, write: (text) => (written += text) };
  const dock = new Dock(screen);
  const text = Array.from({ length: 50 }, (_, line) => `line ${line}\n`).join('');
  dock.show(['one', 'old panel']);
  dock.print(`${text}$ `);
  const before = written;
  written = '';
  dock.show(['two', 'stale panel']);
  screen.rows = rows;
  dock.rebuild(['three', 'new panel']);

  const script = 'stty -echo; printf %s "$1"; read go; printf %s "$2"; read go';
  const terminal = new PseudoTerminal(['sh', '-c', script, 'sh', before, written]);
  onTestFinished(() => terminal.close());
  await terminal.waitFor(/line 49/);
  terminal.resize(80, rows);
  terminal.type('\r');
  await terminal.waitFor(/new panel$/);
  expect(terminal.history.replace(/\n+/g, '\n')).toBe(`${text}$\nthree\nnew panel\n`);
});
