import { once } from 'node:events';
import { chmodSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { homedir } from 'node:os';
import { afterAll, expect, it, vi } from 'vitest';
import { OutOfTime, runConfined } from '../../../grade/class/sandbox/run-confined.js';
import { MEGABYTE, Refusal, SANDBOX_LIMITS } from '../../../grade/class/submission-limits.js';
import { Workspace } from './processes.js';
import { treeOf } from './submissions.js';

const space = new Workspace();
afterAll(() => space.close());

const shell = (script, limits = {}, sandbox = true) =>
  runConfined(treeOf({ source: 'text' }), {
    words: ['sh', '-c', script],
    keep: ['out*'],
    sandbox,
    limits: { ...SANDBOX_LIMITS, ...limits },
  });

it.each([true, false])('gives back the status, output and products (sandbox: %s)', async (sandbox) => {
  const result = await shell('cp source out; echo a; echo b >&2; exit 3', {}, sandbox);
  expect(result).toEqual({ exitCode: 3, output: 'a\nb\n', products: treeOf({ out: 'text' }) });
});

it("shows no variable of ours, nobody's files and no home folder", async () => {
  vi.stubEnv('COURSE_SECRET', 'swordfish');
  chmodSync(space.folder, 0o755);
  writeFileSync(space.path('keys.csv'), 'keys');
  const places = [space.folder, homedir(), '/opt/xv6lab/test', '/etc/passwd'];
  const { output } = await shell(`env; for p in ${places.join(' ')}; do test -e $p && echo sees $p; done`);
  expect(output).toContain('HOME=/tmp');
  expect(output).not.toMatch(/swordfish|sees/);
});

it('has no network, where an unconfined command has', async () => {
  const server = createServer((socket) => socket.end()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const dial = `net.connect(${server.address().port}, "127.0.0.1", () => console.log("in")).on("error", (e) => console.log(e.code))`;
  expect((await shell(`node -e '${dial}'`, {}, false)).output).toBe('in\n');
  expect((await shell(`node -e '${dial}'`)).output).toBe('ECONNREFUSED\n');
  server.close();
});

it('lets a grade script reach its own emulator as localhost', async () => {
  const script =
    'import socket; s = socket.create_server(("127.0.0.1", 0)); socket.socket().connect(("localhost", s.getsockname()[1]))';
  expect(await shell(`python3 -c '${script}'`)).toMatchObject({ exitCode: 0, output: '' });
});

it('can write in one place only, and only so much', async () => {
  const script = `for p in / /dev /dev/shm /usr/bin /opt/xv6lab/dist /tmp; do test -w $p && echo writes $p; done
    for n in 1 2 3; do head -c 900000 /dev/zero > /tmp/$n; done`;
  const { output } = await shell(script, { diskBytes: 2 * MEGABYTE });
  expect(output).toMatch(/^writes \/tmp\n.*No space left/);
});

it('limits the number of processes', async () => {
  const script = 'for n in $(seq 40); do sleep 60 & done; echo all started';
  expect((await shell(script)).output).toBe('all started\n');
  expect((await shell(script, { processes: 16 })).output).toMatch(/^[^\n]*fork/i);
});

it.each([true, false])('stops a command past its time, memory or output (sandbox: %s)', async (sandbox) => {
  await expect(shell('sleep 600', { seconds: 1 }, sandbox)).rejects.toThrow(OutOfTime);
  await expect(shell('yes', {}, sandbox)).rejects.toThrow(
    new Refusal('sh was stopped because it printed more than 4 MB of text'),
  );
  // Neither of the two would pass the limit alone.
  const hold = `node -e 'b = Buffer.alloc(90e6, 1); setTimeout(() => b, 6e5)'`;
  await expect(shell(`${hold} & ${hold}`, { memoryBytes: 150 * MEGABYTE }, sandbox)).rejects.toThrow(
    /150 MB of memory/,
  );
});

it('brings back no link, pipe or huge file', async () => {
  const { products } = await shell('ln -s /usr/bin/env out-link; mkfifo out-pipe; echo ok > out-file');
  expect([...products.keys()]).toEqual(['out-file']);
  await expect(shell('truncate -s 9M out', { productBytes: MEGABYTE })).rejects.toThrow(/more than 1 MB of files/);
});
