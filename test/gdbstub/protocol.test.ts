import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readSymbols } from '../../core/elf/symbols.js';
import { Machine } from '../../core/machine.js';
import { describeStatus } from '../../gdbstub/index.js';
import { encodePacket } from '../../gdbstub/packets.js';
import { stateOf } from '../support/machines.js';
import { Client, serve } from './client.js';
import { buildGuest, until } from './programs.js';

const kernel = readFileSync(buildGuest());
const at = (name) =>
  readSymbols(kernel)
    .find((symbol) => symbol.name === name)
    .address.toString(16);

async function attach() {
  const stub = await serve({ kernel });
  return { ...stub, client: await Client.connect(stub.port) };
}

test('a client that only sets a breakpoint and continues gets T05, and no history is kept', async () => {
  const { client, server, printed } = await attach();
  client.send(`Z1,${at('panic')},1`);
  client.send('c');
  expect([await client.reply(), await client.reply()]).toEqual(['OK', 'T05thread:01;']);
  expect(printed.text).toBe('counted\n');
  expect(server.monitor.execute('info history')).toContain('no history');
});

test('a corrupt packet is refused, and a refused reply is sent again', async () => {
  const { client } = await attach();
  client.write('$qC#00$qC#b4-');
  await until(() => client.raw.length >= 18);
  expect(client.raw).toBe('-+$QC01#f5$QC01#f5');
});

test('a greeting that gdb repeated while it waited is answered once', async () => {
  const { client } = await attach();
  client.send('qSupported:multiprocess+');
  expect(await client.ask('qSupported:multiprocess+')).toContain('PacketSize');
  expect(await client.ask('qC')).toBe('QCp01.01');
});

test.each([
  ['', ''],
  ['constructor', 'E22'],
  ['qconstructor', ''],
  ['vMustReplyEmpty', ''],
  ['Z9,0,0', ''],
  ['Z2,0,0', 'E22'],
  ['m80000000', 'E22'],
  ['m90000000,4', 'E14'],
  ['M80000000,2:00', 'E22'],
  ['M1000,1:00', 'E14'],
  ['X80000000,0:', 'OK'],
  ['p9999', 'E14'],
  ['P1=00', 'E22'],
  ['Hg4', 'E22'],
  ['Hgp2.1', 'E22'],
  ['Hgp1.-1', 'OK'],
  ['vCont;t', 'E22'],
  ['qXfer:features:read:other.xml:0,10', 'E22'],
])('%j is answered with %j', async (packet, reply) => {
  expect(await (await attach()).client.ask(packet)).toBe(reply);
});

test('no stream of nearly right packets crashes or wedges the stub', async () => {
  const { client, machine, port, server } = await attach();
  const names =
    'm M X p P G Z z H T s S bs bc c C ? vCont; qRcmd, qXfer:features:read:target.xml: Qqemu.sstep= qSupported';
  const parts =
    '0 1 2 3 4 8 20 1041 -1 p1. ffffffffffffffff 80000000 10000000 c201004 0300000000000000 , , : ; = s c g';
  const packet = fc
    .tuple(fc.constantFrom(...names.split(' ')), fc.array(fc.constantFrom(...parts.split(' ')), { maxLength: 5 }))
    .map(([name, fields]) => encodePacket(name + fields.join('')));
  await client.ask('QStartNoAckMode');
  const survives = async (chunks) => {
    client.write(Buffer.concat(chunks));
    client.send('qqemu.sstepbits');
    while (!(await client.reply()).startsWith('ENABLE'));
  };
  const stream = fc.array(fc.oneof({ arbitrary: packet, weight: 9 }, fc.uint8Array()), { minLength: 20 });
  await fc.assert(fc.asyncProperty(stream, survives), { seed: 5, numRuns: 150 });
  client.socket.destroy();
  await until(() => !server.status.attached);
  const before = machine.steps;
  expect(await (await Client.connect(port)).ask('vCont;s:1')).toMatch(/^T05/);
  expect(machine.steps).toBe(before + 1);
});

test('an HTTP request is dropped without its packets being read', async () => {
  const { client, quit } = await attach();
  client.write('POST / HTTP/1.1\r\nHost: localhost\r\n\r\n$k#6b');
  await client.closed;
  expect([client.raw, quit.mock.calls]).toEqual(['', []]);
});

test('a second debugger is refused, and neither it nor a silent client disturbs the first', async () => {
  const { client, port, server, printed } = await attach();
  await Client.connect(port);
  client.send('c');
  await until(() => printed.text.includes('panic'));
  const second = await Client.connect(port);
  second.send('k');
  await second.closed;
  expect([second.raw, describeStatus(server.status)]).toEqual(['', 'gdb: running']);
  client.write('\x03');
  expect(await client.reply()).toBe('T02thread:01;');
});

test('a hang-up takes breakpoints and scheduler locking with it', async () => {
  const { client, printed, server } = await attach();
  await client.ask(`Z0,${at('count')},2`);
  client.send('vCont;c:1');
  await until(() => server.status.running);
  client.socket.resetAndDestroy();
  await until(() => printed.text.includes('panic'));
  expect(server.status).toEqual({ attached: false, running: true, inPast: false });
});

test('a client that never reads is dropped', async () => {
  const { client, server } = await attach();
  await client.ask('?');
  client.socket.pause();
  client.write(encodePacket('m80000000,2000').toString().repeat(4000));
  await until(() => !server.status.attached);
  expect(describeStatus(server.status)).toBe('waiting for gdb');
});

test("the monitor's stop is reported to gdb, and guest time then stands still", async () => {
  const { client, server, machine, printed } = await attach();
  client.send('c');
  await until(() => printed.text.includes('panic'));
  server.monitor.execute('stop');
  const { now } = machine.clock;
  expect(await client.reply()).toMatch(/^T02/);
  await client.ask('g');
  expect(machine.clock.now).toBe(now);
});

test('stopping, looking and passing breakpoints leave the run as it would have been', async () => {
  const { client, machine, server } = await attach();
  const plain = new Machine({ kernel, ramBytes: 1 << 20 });
  const keys = { type: 'keys', bytes: Buffer.from('k') };
  server.input(keys);
  plain.input(keys);
  await client.ask('qSupported');
  for (const name of ['square', 'work', 'after_user']) {
    await client.ask(`Z0,${at(name)},2`);
    const thread = /thread:(\w+)/.exec(await client.ask('c'))[1];
    await client.ask(`z0,${at(name)},2`);
    await client.ask(`vCont;s:${thread}`);
    await client.ask(`p${(65 + 0xc01).toString(16)}`);
    expect(await client.ask('m10000000,1')).toBe('6b');
  }
  plain.run(machine.steps);
  expect(stateOf(machine)).toEqual(stateOf(plain));
  expect(machine.save().harts).toEqual(plain.save().harts);
});
