import { expect, test } from 'vitest';
import { boot, prebuiltDisk } from './guest-shell.js';

function diskWith(files) {
  const disk = prebuiltDisk();
  for (const [name, text] of Object.entries(files)) disk.addFile(name, Buffer.from(text));
  return disk.bytes;
}

async function expectDialogue(dialogue, files = {}) {
  const { run } = await boot({ disk: diskWith(files) });
  for (const [line, reply] of dialogue) expect(await run(line), line).toEqual(reply);
}

test('the shell has pipes, redirection, lists and groups', () =>
  expectDialogue([
    ['', ''],
    ['echo a   b;echo c # a comment', 'a b\nc\n'],
    ['echo one two | cat | wc', '1 2 8 \n'],
    ['echo long line > f; echo x>f; echo y >> f; cat < f', 'x\ny\n'],
    ['(echo a; (echo b | cat)) > g; cat g', 'a\nb\n'],
    ['> f; wc f', '0 0 0 f\n'],
    ['(sleep 2 & echo first) | cat', 'first\n'],
    ['sleep 9999 & echo not waiting', 'not waiting\n'],
    ['mkdir d; cd d; echo in > f; (cd ..; cat d/f); cat f; cd; cat d/f', 'in\nin\nin\n'],
  ]));

test('the shell names what is wrong, and runs no part of a bad line', () =>
  expectDialogue([
    ['nonesuch', 'exec nonesuch failed\n'],
    ['cat < none', 'sh: cannot open none\n'],
    ['cd none', 'cannot cd none\n'],
    ['echo a; echo b |', 'sh: syntax error: a command is missing\n'],
    ['echo a >', 'sh: syntax error: a redirection needs a file name\n'],
    ['(echo a', 'sh: syntax error: ( without )\n'],
    ['echo a)', 'sh: syntax error: ) without (\n'],
    [`${'('.repeat(8)}echo deep${')'.repeat(8)}`, 'deep\n'],
    [`${'('.repeat(9)}echo deep${')'.repeat(9)}`, 'sh: syntax error: too many nested (\n'],
    [`echo${' x'.repeat(31)}`, 'sh: a command can have at most 31 words\n'],
    [`echo ${'x'.repeat(600)}`, 'sh: a line can have at most 511 characters\n'],
  ]));

test('the utilities work', () =>
  expectDialogue(
    [
      ['grep ^a.*c$ text', 'abc\nac\n'],
      ['grep xb*y text', 'xy\nxbbby\n'],
      ['grep st$ text', 'last\n'],
      ['grep needle long | wc', '1 1 9007 \n'],
      ['wc text none', '5 6 25 text\nwc: cannot open none\n'],
      ['mkdir d; ln text d/t; ls d', expect.stringMatching(/^\. +1 \d+ 48\n\.\. +1 1 \d+\nt +2 \d+ 25\n$/)],
      ['rm d d/t d; ls d', 'rm: cannot remove d\nls: cannot open d\n'],
      ['kill 1 x', 'kill: cannot kill 1\nkill: cannot kill x\n'],
      ['sleep soon', 'usage: sleep TICKS\n'],
      ['free', expect.stringMatching(/^pages: \d+ free, \d+ cached, \d+ unpromised\n$/)],
    ],
    { text: 'abc\nac\nabcd\nxy\nxbbby\nlast', long: `${'-'.repeat(9000)}needle\n` },
  ));

test('a script saved on Windows runs', async () => {
  const { run } = await boot({ disk: diskWith({ script: '\ufeffecho one > out\r\necho two >> out' }) });
  expect(await run('sh < script; cat out')).toBe('one\ntwo\n');
});

test('the console edits lines, ends input and lists processes', async () => {
  const { run, type, until } = await boot();
  expect(await run('wrong\x15echo ax\x7fé\bb')).toBe('ab\n');
  type('wc\rone\r\ntwo\x04\x04');
  expect(await until(/\n\$ $/)).toBe('wc\none\ntwo1 2 7 \n$ ');
  type('\x10');
  expect(await until(/ sh\n/)).toMatch(/^\n1 sleep +init\n2 \w+ +sh\n$/);
  type('\x04');
  expect(await until(/\$ $/)).toBe('init: starting sh\n$ ');
});

test('pasted input longer than the console buffer is not lost', async () => {
  const { type, until, stop, disk } = await boot();
  const text = Array.from({ length: 300 }, (_, line) => `line ${line}\n`).join('');
  type(`sleep 2; cat > pasted\n${text}\x04`);
  await until(/\$ $/);
  await stop();
  expect(Buffer.from(disk().readFile('pasted')).toString()).toBe(text);
});
