// Reverse execution on the bundled system, checked against a machine that only ever went forwards.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { MemoryDisk } from '../../core/devices/disk.js';
import { readSymbols } from '../../core/elf/symbols.js';
import { Machine } from '../../core/machine.js';
import { RewindableDisk } from '../../gdbstub/index.js';
import { captureConsole, runFor, stateOf } from '../support/machines.js';
import { Client, serve } from './client.js';
import { inRepository, until } from './programs.js';

const kernel = readFileSync(inRepository('xv6/prebuilt/kernel'));
const image = readFileSync(inRepository('xv6/prebuilt/fs.img'));
const MMAP = readSymbols(kernel).find(({ name }) => name === 'mmap').address;
const BREAK = `0,${MMAP.toString(16)},2`;
const keys = (text) => ({ type: 'keys', bytes: Buffer.from(text) });

function system() {
  const file = Buffer.from(image);
  return { file, options: { kernel, ramBytes: 128 << 20, disks: [new RewindableDisk(new MemoryDisk(file))] } };
}

/** Runs mmaptest, noting the state at each call of `mmap`. The replays have another seed, so they need the turns. */
function record() {
  const { file, options } = system();
  const machine = new Machine({ ...options, seed: 5 });
  const turnLog = machine.recordTurns();
  const printed = captureConsole(machine);
  const [inputs, calls] = [[], []];
  machine.onInput.add((input) => inputs.push({ step: machine.steps, input }));
  while (!printed.text.endsWith('$ ')) runFor(machine, 1000);
  machine.input(keys('mmaptest\n'));
  machine.debugPoints.addBreakpoint(MMAP);
  while (calls.length < 5) {
    const { reason, hart } = runFor(machine, 1e6);
    if (reason === 'breakpoint') calls.push({ hart, state: stateOf(machine), disk: Buffer.from(file) });
  }
  const turns = Buffer.concat(turnLog.piecesUpTo(machine.steps));
  return { recording: { inputs, steps: machine.steps }, turns, calls, text: printed.text };
}

const { recording, turns, calls, text } = record();

async function replayed({ stopAt, historyBytes, onInput } = {}) {
  const { file, options } = system();
  const stub = await serve({ ...options, turns }, historyBytes);
  if (onInput) stub.machine.onInput.add(onInput);
  await stub.server.play(recording, stopAt);
  const client = await Client.connect(stub.port);
  expect(await client.ask('qSupported')).toContain('ReverseContinue+');
  return { ...stub, file, client };
}

test('going back and forth finds every call in its old state, prints nothing twice and leaves the disk alone', async () => {
  const { client, machine, printed, file } = await replayed();
  await client.ask(`Z${BREAK}`);
  for (const { hart, state } of calls.slice(0, -1).reverse()) {
    expect(await client.ask('bc')).toBe(`T05thread:0${hart + 1};`);
    expect(stateOf(machine)).toEqual(state);
  }
  expect(await client.ask('bc')).toContain('replaylog:begin');
  expect(machine.steps).toBe(0);
  await client.ask(`z${BREAK}`);
  expect(file.equals(calls.at(-1).disk)).toBe(true);
  expect(await client.ask('c')).toContain('replaylog:end');
  expect(stateOf(machine)).toEqual(calls.at(-1).state);
  expect(file.equals(calls.at(-1).disk)).toBe(true);
  expect(printed.text).toBe(text);
});

test('each hart steps back through the states that it stepped forward through', async () => {
  const { client } = await replayed({ stopAt: 0 });
  for (const thread of ['1', '3', '2']) {
    await client.ask(`Hg${thread}`);
    const seen = [];
    for (let i = 0; i < 40; i++) {
      seen.push(await client.ask('g'));
      expect(await client.ask('s')).toBe(`T05thread:0${thread};`);
    }
    while (seen.length > 0) {
      expect(await client.ask('bs')).toBe(`T05thread:0${thread};`);
      expect(await client.ask('g')).toBe(seen.pop());
    }
  }
});

test('a recording can be entered midway, and the rest prints once', async () => {
  const { client, machine, printed } = await replayed({ stopAt: calls[1].state.steps });
  expect(stateOf(machine)).toEqual(calls[1].state);
  expect(printed.text.length).toBeLessThan(text.length);
  await client.ask('bc');
  await client.ask('c');
  expect(printed.text).toBe(text);
});

test('a change in the past takes the disk back with it, and keys typed there wait for the present', async () => {
  const { client, server, file, printed } = await replayed();
  await client.ask(`Z${BREAK}`);
  for (let i = 1; i < calls.length; i++) await client.ask('bc');
  server.input(keys('echo later\n'));
  expect(server.status.inPast).toBe(true);
  expect(file.equals(calls[0].disk)).toBe(false);
  await client.ask('P1f=0100000000000000');
  expect(server.status.inPast).toBe(false);
  expect(file.equals(calls[0].disk)).toBe(true);
  await client.ask('D');
  await until(() => /all tests succeeded.*later\n/s.test(printed.text));
});

test.each([
  ['a change in its middle', 1],
  ['a change at its end', 4],
  ['its end', undefined],
])('the machine runs on from a recording after %s, and can go back over the join', async (_, changedCall) => {
  const { client, machine } = await replayed({ stopAt: calls[changedCall ?? 4].state.steps });
  if (changedCall) expect(await client.ask('P1f=5a00000000000000')).toBe('OK');
  await client.ask(`Z${BREAK}`);
  const later = [];
  while (later.length < 3) {
    await client.ask('c');
    if (machine.steps > calls[changedCall ?? 4].state.steps) later.push(stateOf(machine));
  }
  await client.ask(`z${BREAK}`);
  expect(await client.ask('bc')).toContain('replaylog:begin');
  await client.ask(`Z${BREAK}`);
  while (machine.steps < later[2].steps) await client.ask('c');
  expect(stateOf(machine)).toEqual(later[2]);
});

test('history forgets its oldest part to stay under its cap', async () => {
  // Snapshots are spaced in host time, and a fast host would end this replay before the first is due.
  const onInput = ({ type }) => type === 'keys' && Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);
  const { client, machine, server } = await replayed({ historyBytes: 1 << 18, onInput });
  expect(await client.ask('bc')).toContain('replaylog:begin');
  expect(machine.steps).toBeGreaterThan(0);
  expect(server.monitor.execute('info history')).toContain('snapshots: 1;');
  await client.ask('c');
  expect(stateOf(machine)).toEqual(calls.at(-1).state);
});

test('a disk that cannot go back rules out reverse execution', async () => {
  const client = await Client.connect(
    (await serve({ kernel, ramBytes: 128 << 20, disks: [new MemoryDisk(image)] })).port,
  );
  expect(await client.ask('qSupported')).not.toContain('Reverse');
  expect(await client.ask('bs')).toBe('E22');
});
