// The network of `xv6lab-qemu`. All traffic is between the emulator and sockets on loopback that the tests open.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { DEFAULT_MAC, GUEST_ADDRESS, HOST_ADDRESS, macBytes } from '../../../core/network/addresses.js';
import { ipFrame, parseFrame, udpPacket } from '../../../core/network/frames.js';
import { createMachine } from '../../../grade/checkout/system.js';
import { connectOffline } from '../../../grade/run/offline-network.js';
import { Player } from '../../../grade/run/recording/player.js';
import { Recorder } from '../../../grade/run/recording/recorder.js';
import { decodeRecording } from '../../../grade/run/recording/recording-format.js';
import { Client } from '../../gdbstub/client.js';
import { folderWith } from '../../grade/support.js';
import { courseFlags, EmulatorProcess, QEMU, XV6LAB_QEMU } from '../../support/emulator-process.js';
import { captureConsole } from '../../support/machines.js';
import { echoGuest } from './echo-guest.js';

const MAC = macBytes(DEFAULT_MAC);
const ECHO = echoGuest();
const greetingTo = (address, port, payload) =>
  echoGuest(
    ipFrame(MAC, MAC, udpPacket({ from: { address: GUEST_ADDRESS, port: 7 }, to: { address, port }, payload })),
  );
const COURSE_QUESTION = Buffer.from('\0\x01\x01\0\0\x01\0\0\0\0\0\0\x04pdos\x05csail\x03mit\x03edu\0\0\x01\0\x01');

async function listener() {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  const received = [];
  socket.on('message', (bytes) => received.push(bytes.toString()));
  onTestFinished(() => void socket.close());
  await once(socket, 'listening');
  return Object.assign(socket, { port: socket.address().port, received });
}

async function freeUdpPort() {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  const { port } = socket.address();
  await new Promise((closed) => socket.close(closed));
  return port;
}

function start(kernel, netdev, extra = [], command = XV6LAB_QEMU) {
  const folder = folderWith({ kernel });
  const dump = join(folder, 'packets.pcap');
  const emulator = new EmulatorProcess(command, [
    ...courseFlags({ kernel: join(folder, 'kernel') }),
    ...['-netdev', `user,id=n,ipv6=off${netdev}`, '-device', 'e1000,netdev=n,bus=pcie.0,romfile='],
    ...['-object', `filter-dump,id=d,netdev=n,file=${dump}`, ...extra],
  ]);
  onTestFinished(() => emulator.kill());
  return Object.assign(emulator, { dump });
}

async function complaint(emulator, text) {
  while (!emulator.errors.includes(text)) await once(emulator.child.stderr, 'data');
}

function framesIn(path) {
  const pcap = readFileSync(path);
  const frames = [];
  for (let at = 24; at < pcap.length; at += 16 + pcap.readUInt32LE(at + 8)) {
    frames.push(parseFrame(pcap.subarray(at + 16, at + 16 + pcap.readUInt32LE(at + 8))));
  }
  return { header: pcap.subarray(0, 24), frames };
}

test("a forwarded port carries a datagram in and its reply out, with the frames that QEMU's dump has", async () => {
  const client = await listener();
  const dumps = [];
  for (const command of [QEMU, XV6LAB_QEMU]) {
    const port = await freeUdpPort();
    const emulator = start(ECHO, `,hostfwd=udp:127.0.0.1:${port}-:2000`, [], command);
    await emulator.expect('up\n');
    // QEMU's card hears nothing in its first second, and by then its network may have given the datagram up.
    const send = () => client.send('ping', port, '127.0.0.1');
    const retry = setInterval(send, 3000);
    send();
    const [reply, from] = await once(client, 'message').finally(() => clearInterval(retry));
    expect([reply.toString(), from.port]).toEqual(['ping', port]);
    await emulator.kill('SIGTERM');
    const { header, frames } = framesIn(emulator.dump);
    dumps.push({ header, frames: new Set(frames.map((frame) => JSON.stringify(frame))) });
  }
  expect(dumps[1]).toEqual(dumps[0]);
  expect(dumps[1].frames.size).toBe(4);
});

test('the host is 10.0.2.2, even offline', async () => {
  const server = await listener();
  const emulator = start(greetingTo(HOST_ADDRESS, server.port, Buffer.from('hello')), '', ['-offline']);
  const [, from] = await once(server, 'message');
  server.send('!', from.port, from.address);
  await emulator.expect('got 033\n');
  expect(server.received[0]).toBe('hello');
});

test('restrict=on lets out only the replies to those who use a forwarded port', async () => {
  const [server, client, port] = [await listener(), await listener(), await freeUdpPort()];
  const emulator = start(
    greetingTo(HOST_ADDRESS, server.port, Buffer.from('x')),
    `,restrict=on,hostfwd=udp::${port}-:9`,
  );
  await complaint(emulator, 'because of restrict=on');
  client.send('ping', port, '127.0.0.1');
  await once(client, 'message');
  expect([server.received, client.received]).toEqual([[], ['ping']]);
});

test("-offline answers the net lab's DNS question itself", async () => {
  await start(greetingTo(HOST_ADDRESS, 53, COURSE_QUESTION), '', ['-offline']).expect('got 126\n');
});

test('a forwarded port that is in use is refused', async () => {
  const { port } = await listener();
  const emulator = start(ECHO, `,hostfwd=udp::${port}-:2000`);
  expect([await emulator.ended, emulator.errors]).toEqual([1, expect.stringMatching(`port ${port}: it is in use`)]);
});

test('going back in gdb sends nothing twice, and a packet that comes meanwhile waits for the present', async () => {
  const [client, port] = [await listener(), await freeUdpPort()];
  const emulator = start(ECHO, `,hostfwd=udp::${port}-:2000`, ['-S', '-gdb', 'tcp::0']);
  await complaint(emulator, '\n');
  const gdb = await Client.connect(Number(/:(\d+)\n/.exec(emulator.errors)[1]));
  await gdb.ask('qSupported:');
  gdb.send('c');
  client.send('first', port, '127.0.0.1');
  await once(client, 'message');
  gdb.write(Buffer.of(3));
  await gdb.reply();
  expect(await gdb.ask('bc')).toContain('replaylog:begin');
  await new Promise((sent) => client.send('second', port, '127.0.0.1', sent));
  await gdb.ask('g');
  gdb.send('c');
  await once(client, 'message');
  expect(client.received).toEqual(['first', 'second']);
});

test('a recording holds the packets, and plays with no network', async () => {
  const devices = { diskSlot: 0, otherDisks: [], network: { card: { mac: DEFAULT_MAC, slot: 1 } } };
  const kernel = greetingTo(HOST_ADDRESS, 53, COURSE_QUESTION);
  const machine = createMachine({ kernel, disk: new Uint8Array(512), cpus: 1, ramBytes: 4 << 20, devices });
  const [recorder, deliver] = [new Recorder(machine), connectOffline(machine)];
  do machine.run(1e5);
  while (deliver());
  const player = new Player(decodeRecording(recorder.serialise(), 'file'));
  const console = captureConsole(player.machine);
  await player.play();
  expect(console.text).toBe('up\ngot 126\n');
});
