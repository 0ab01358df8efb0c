// The commands and transports around the stub, as users meet them.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { gdbEndpoints } from '../../cli/host/gdb-options.js';
import { parseGdbFlag } from '../../cli/qemu-compat/gdb-flag.js';
import { freePort } from '../../grade/host/free-port.js';
import { Client, portOf, serve } from './client.js';
import {
  answers,
  buildGuest,
  launch,
  machineFlags,
  scratchFolder,
  startEmulator,
  until,
  XV6LAB,
  XV6LAB_QEMU,
} from './programs.js';

const guest = buildGuest();
const kernel = readFileSync(guest);
const folder = scratchFolder();
const xv6lab = (words, env = {}) =>
  launch([process.execPath, XV6LAB, ...words], { cwd: folder, env: { ...process.env, ...env } });

async function serveWebSocket(options) {
  const stub = await serve({ kernel });
  return { ...stub, ...(await stub.server.listen(gdbEndpoints({ ws: '0', ...options })[1])) };
}

/** Resolves to the HTTP status of the handshake. */
const handshake = (url, options) =>
  new Promise((resolve) => {
    const socket = new WebSocket(url, options);
    socket.on('open', () => resolve(socket.close() ?? 101));
    socket.on('error', ({ message }) => resolve(Number(/\d+$/.exec(message))));
  });

async function expectRefusal(program, code, text) {
  expect(await program.exited).toBe(code);
  expect(program.output.split('\n').at(-2)).toContain(text);
  expect(program.output).not.toContain('    at ');
}

test("the grade script's ways: a probe, an unacknowledged c, SIGTERM, and the same port at once", async () => {
  const first = await startEmulator(XV6LAB_QEMU, guest);
  const again = [...XV6LAB_QEMU, ...machineFlags(guest), '-S', '-gdb', `tcp::${first.port}`];
  await expectRefusal(launch(again), 1, `127.0.0.1:${first.port}: the port is in use`);
  expect(first.output).toBe('');
  (await Client.connect(first.port)).send('c');
  await until(() => first.output.includes('panic'));
  first.child.kill('SIGTERM');
  expect(await first.exited).toBe(0);
  launch(again);
  await until(() => answers(first.port));
});

test.each([
  ['tcp::1234', { transport: 'tcp', host: undefined, port: 1234 }],
  ['tcp:0.0.0.0:1,server=on,wait=off', { host: '0.0.0.0', port: 1 }],
  ['tcp:[::1]:2,server,nowait', { host: '::1', port: 2 }],
  [
    'ws::3,token=t,origin=https://A.example/+http://localhost:8',
    { transport: 'ws', port: 3, token: 't', origins: ['https://a.example', 'http://localhost:8'] },
  ],
])('-gdb %s is understood', (text, endpoint) => expect(parseGdbFlag(text)).toMatchObject(endpoint));

test.each([
  ['stdio', 'write tcp:[HOST]:PORT'],
  ['tcp::70000', 'not an address'],
  ['tcp::1,token=t', 'not supported'],
  ['ws::1,cert=only.pem', 'both a certificate and its key'],
  ['ws::1,origin=*', 'not an origin'],
])('-gdb %s is refused', (text, message) => expect(() => parseGdbFlag(text)).toThrow(message));

test('a WebSocket beyond loopback needs a token', async () => {
  await expect(serveWebSocket({ ws: '0.0.0.0:0' })).rejects.toThrow('needs a token');
});

test('a WebSocket checks the token and the origin, and refuses a second debugger', async () => {
  const { address, command, port } = await serveWebSocket({ token: 'sesame', allowOrigin: ['https://ide.example'] });
  const url = `${address}/?token=sesame`;
  expect(command).toBe(`target remote | xv6lab bridge ${address}`);
  expect(await handshake(address)).toBe(401);
  expect(await handshake(`${address}/?token=sesam`)).toBe(401);
  expect(await handshake(address, { headers: { authorization: 'Bearer sesame' } })).toBe(101);
  expect(await handshake(url, { origin: 'https://other.example' })).toBe(403);
  expect(await handshake(url, { origin: 'https://ide.example' })).toBe(101);
  await expectRefusal(xv6lab(['bridge', address]), 2, 'the token is missing or wrong');
  await (await Client.connect(port)).ask('?');
  await expectRefusal(xv6lab(['bridge', url]), 2, 'another debugger is attached');
});

test('an oversized message ends that client only', async () => {
  const { address, server } = await serveWebSocket();
  const socket = new WebSocket(address);
  await once(socket, 'open');
  socket.send('$?#3f');
  await until(() => server.status.attached);
  socket.send(Buffer.alloc(2 << 20));
  await once(socket, 'close');
  expect(await handshake(address)).toBe(101);
});

test('the bridge serves an IDE over wss, one client after another', async () => {
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext';
  execFileSync('openssl', [...request.split(' '), 'subjectAltName=IP:127.0.0.1', '-out', cert, '-keyout', key], {
    stdio: 'pipe',
  });
  // As PowerShell's redirection would save it.
  writeFileSync(cert, `\ufeff${readFileSync(cert, 'utf8').replaceAll('\n', '\r\n')}`, 'utf16le');
  await expect(serveWebSocket({ cert: key, key: cert })).rejects.toThrow('matching PEM pair');
  const { address, server } = await serveWebSocket({ cert, key, token: 'sesame' });
  await expectRefusal(xv6lab(['bridge', address]), 2, 'with --ca FILE');
  const bridge = xv6lab(['bridge', address, '--ca', cert, '--listen', '0'], { XV6LAB_GDB_TOKEN: 'sesame' });
  await until(() => bridge.output.endsWith('\n'));
  for (const hangUp of ['end', 'resetAndDestroy', 'end']) {
    const client = await Client.connect(portOf({ address: bridge.output }));
    expect(await client.ask('?')).toBe('T05thread:01;');
    client.socket[hangUp]();
    await until(() => !server.status.attached);
  }
});

test('the bridge ends when the emulator does', async () => {
  const { address, server } = await serveWebSocket();
  const bridge = xv6lab(['bridge', address]);
  bridge.child.stdin.write('$?#3f');
  await until(() => server.status.attached);
  server.close();
  expect([await bridge.exited, bridge.output]).toEqual([0, '+$T05thread:01;#07']);
});

test('bridge and gdb say what is wrong', async () => {
  const [unused, { port }] = [await freePort(), await serve({ kernel })];
  await expectRefusal(xv6lab(['bridge', 'localhost:1']), 2, 'not a WebSocket URL');
  await expectRefusal(xv6lab(['bridge', `ws://127.0.0.1:${unused}`]), 2, 'nothing listens there');
  await expectRefusal(xv6lab(['bridge', `ws://127.0.0.1:${port}`]), 2, "the emulator's WebSocket port");
  await expectRefusal(xv6lab(['gdb', '--target', `${unused}`]), 2, 'start xv6lab qemu-gdb');
  await expectRefusal(xv6lab(['gdb', '--gdb', 'no-such-gdb']), 2, 'not a gdb that knows RISC-V');
});
