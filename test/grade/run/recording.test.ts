import { readFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { Player } from '../../../grade/run/recording/player.js';
import { decodeRecording, encodeRecording } from '../../../grade/run/recording/recording-format.js';
import { ShellSession } from '../../../grade/run/shell-session.js';
import { captureConsole, stateOf } from '../../support/machines.js';
import { bundledSystem } from '../support.js';

let session: ShellSession;
let file: Uint8Array;

beforeAll(async () => {
  session = new ShellSession(bundledSystem(), { seed: 7 });
  await session.boot();
  const atPrompt = session.save();
  await session.run('echo forgotten');
  session.restore(atPrompt);
  await session.run('echo kept > note; sleep 2; cat note | wc');
  file = session.record('it went wrong');
});

test('a replay ends in the very state that was recorded', async () => {
  const player = new Player(decodeRecording(file, 'file'));
  const console = captureConsole(player.machine);
  await player.play();
  expect(console.text).toBe(Buffer.from(session.console).toString());
  expect(stateOf(player.machine)).toEqual(stateOf(session.machine));
});

test('is far smaller than the kernel and disk that it holds', () => expect(file.length).toBeLessThan(400_000));

test("keeps a debugger's inputs", () => {
  const inputs = [
    { type: 'register', hart: 1, slot: 5, value: -(2n ** 63n) },
    { type: 'csr', hart: 0, number: 0x180, value: 2n ** 64n - 1n },
    { type: 'memory', address: 0x8000_0000, bytes: Buffer.of(0, 255) },
    { type: 'focus', harts: [2], holdInterrupts: true },
    { type: 'reset' },
  ].map((input, index) => ({ step: index * index, input }));
  expect(decodeRecording(encodeRecording({ ...decodeRecording(file, 'file'), inputs }), 'file').inputs).toEqual(inputs);
});

test('damage gets a clear error', () => {
  const decoding = (bytes) => () => decodeRecording(bytes, 'file');
  for (const at of [40, 5000, file.length - 1]) {
    expect(decoding(file.subarray(0, at))).toThrow('"file" is a damaged recording');
    expect(decoding(file.with(at, file[at] ^ 1))).toThrow('"file" is a damaged recording');
  }
  expect(decoding(new Uint8Array())).toThrow('is not a recording');
  expect(decoding(Buffer.from('xv6lab recording 4\n'))).toThrow('is a version 4 recording');
});

describe('a recording that would hang or exhaust a replay', () => {
  const MIB = 2 ** 20;
  const FIRST_LINE = Buffer.from('xv6lab recording 3\n');
  /** A gzip stream may have many members, so a huge one is quick to make. */
  const filler = (mebibytes, byte = 0) => new Array(mebibytes / 8).fill(gzipSync(Buffer.alloc(8 * MIB, byte)));
  const decoding = (parts) => () => decodeRecording(Buffer.concat([FIRST_LINE, ...parts]), 'file');

  function withHeader(change) {
    const body = gunzipSync(file.subarray(FIRST_LINE.length));
    const end = body.indexOf('\n');
    const header = JSON.parse(body.toString('utf8', 0, end));
    change(header);
    return gzipSync(Buffer.concat([Buffer.from(JSON.stringify(header)), body.subarray(end)]), { level: 1 });
  }

  test('is refused for its size before it is unpacked', () => {
    const zeros = filler(2048);
    const hugeDisk = withHeader((header) => header.diskBytes.push(2048 * MIB));
    expect(decoding([hugeDisk, ...zeros])).toThrow(/is too large .*: it unpacks to 20\d\d MiB, and the limit is 1024/);
    expect(decoding([withHeader(() => {}), ...zeros])).toThrow(/unpacks to more than the \d+ MiB that its header/);
    expect(decoding(filler(2048, 0x20))).toThrow('its list of inputs unpacks to over 17 MiB');
  });

  const withInputs = (...inputs) => ({ inputs: inputs.map((input) => [0, input]) });
  test.each([
    [withInputs({ type: 'clock', ticks: 1.7e308 }), 'no run can have its value of inputs.0.1.ticks'],
    [withInputs({ type: 'clock', ticks: 2 ** 50 }, { type: 'clock', ticks: 2 ** 50 }), 'clock inputs add up to years'],
    [withInputs({ type: 'register', hart: 0, slot: 5000, value: '1' }), 'its value of inputs.0.1.slot'],
    [withInputs({ type: 'focus', harts: [7] }), 'a hart that the machine lacks'],
    [{ steps: 2 ** 53 - 1 }, 'its value of steps'],
    [{ steps: 2 ** 40 }, 'its turns do not add up to its steps'],
    [{ diskBytes: new Array(9).fill(null) }, 'its value of diskBytes'],
  ])('is refused for %j', (fields, cause) => {
    expect(decoding([withHeader((header) => Object.assign(header, fields))])).toThrow(cause);
  });

  test.each([
    ['of a hart that is not there', [0, 0, 0, 0x72, 10]],
    ['in which a step takes for ever', [0, 0, 0, 2, 0]],
  ])('is refused for a turn %s', (_, turns) => {
    const changed = encodeRecording({ ...decodeRecording(file, 'file'), turns: Uint8Array.from(turns) });
    expect(() => decodeRecording(changed, 'file')).toThrow('a turn that the machine cannot take');
  });
});

test('a replay follows the recorded turns, not those that the seed would give', async () => {
  const recording = decodeRecording(file, 'file');
  const player = new Player({ ...recording, machine: { ...recording.machine, seed: 8 } });
  await player.play();
  expect(stateOf(player.machine)).toEqual(stateOf(session.machine));
  const activities = ({ machine }) => machine.harts.map((hart) => machine.activityOf(hart));
  expect(activities(player)).toEqual(activities(session));
});

test('a replay that goes another way says so', async () => {
  const recording = decodeRecording(file, 'file');
  const other = new Player({ ...recording, inputs: recording.inputs.filter(({ input }) => input.type !== 'keys') });
  await expect(other.play()).rejects.toThrow('the replay left the recording');
});

// Users keep recordings, so never make these files again: a change that breaks one breaks theirs, and needs a new
// version of the format. The idling ones are of the scheduler tests' JOBS.
test.each([
  ['version-1.replay', 'mmaptest: all tests succeeded', [7338319, 96929, 3647]],
  ['version-1-idling.replay', /^$/, [1547769, 62729486, 80694387, 93526997, 1914615]],
  ['version-2-idling.replay', /^$/, [189798, 342592, 235363451, 124121, 168782]],
  ['version-3.replay', 'mmaptest: all tests succeeded', [7273309, 5514, 2135]],
])('%s still plays as it did', async (name, printed, steps) => {
  const player = new Player(decodeRecording(readFileSync(new URL(name, import.meta.url)), 'file'));
  const console = captureConsole(player.machine);
  await player.play();
  expect(console.text).toMatch(printed);
  expect(player.machine.harts.map((hart) => hart.steps)).toEqual(steps);
});

test('a recording keeps its version when it is written again', () => {
  const old = decodeRecording(readFileSync(new URL('version-1.replay', import.meta.url)), 'file');
  expect(decodeRecording(encodeRecording(old), 'file').machine.timing).toBe(1);
  expect(decodeRecording(file, 'file').machine.timing).toBe(3);
});
