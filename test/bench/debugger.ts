// How long `reverse-stepi` takes, from gdb's packet to the stub's reply, while 3 harts run `usertests -q`.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { encodePacket, fromHex, PacketParser, toHex } from '../../gdbstub/packets.js';
import { openCheckout } from '../../grade/checkout/checkout.js';
import { freePort } from '../../grade/host/free-port.js';
import { XV6LAB_QEMU } from '../support/emulator-process.js';
import { median } from './table.js';

const STOPS = 20;
const RUN_BETWEEN_STOPS_MS = 400;
const REPEATS = 20;

async function attach(port, emulator) {
  while (emulator.exitCode === null) {
    const socket = connect({ port, host: '127.0.0.1', noDelay: true });
    if (await once(socket, 'connect').catch(() => false)) return socket;
    await sleep(20);
  }
  throw new Error('the emulator did not start');
}

async function* repliesFrom(socket) {
  const parser = new PacketParser();
  for await (const bytes of socket) for (const frame of parser.parse(bytes)) yield frame.body;
  throw new Error('the emulator hung up');
}

/**
 * Stops the run at 20 places. `medianMs` and `worstMs` are for the first step back at each, which has the most to
 * replay; `repeatMs` is the median of those that follow. `steps` and `historyMiB` are as at the last place.
 */
export async function measureReverseStep(folder) {
  const { directory, legacyVirtio } = openCheckout(folder);
  const port = await freePort();
  const flags = `-machine virt -bios none -kernel kernel/kernel -smp 3 -snapshot -S -gdb tcp::${port}
    -global virtio-mmio.force-legacy=${legacyVirtio} -drive file=fs.img,if=none,format=raw,id=x0
    -device virtio-blk-device,drive=x0,bus=virtio-mmio-bus.0`.split(/\s+/);
  const emulator = spawn(process.execPath, [XV6LAB_QEMU, ...flags], {
    cwd: directory,
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  let printed = '';
  emulator.stdout.on('data', (text) => {
    printed += text;
  });
  try {
    const socket = await attach(port, emulator);
    const replies = repliesFrom(socket);
    const exchange = async (bytes) => {
      socket.write(bytes);
      return (await replies.next()).value;
    };
    const stepBack = async () => {
      const start = performance.now();
      const reply = await exchange(encodePacket('bs'));
      if (!/^T05thread:\w+;$/.test(reply)) throw new Error(`a step back was answered with ${reply}`);
      return performance.now() - start;
    };
    await exchange(encodePacket('qSupported'));
    socket.write(encodePacket('c'));
    while (!printed.includes('$ ') && emulator.exitCode === null) await sleep(20);
    emulator.stdin.write('usertests -q\n');
    const [firsts, repeats] = [[], []];
    for (let stop = 0; stop < STOPS; stop++) {
      if (stop > 0) socket.write(encodePacket('c'));
      await sleep(RUN_BETWEEN_STOPS_MS);
      await exchange('\x03');
      firsts.push(await stepBack());
      for (let i = 0; i < REPEATS; i++) repeats.push(await stepBack());
    }
    const history = fromHex((await exchange(encodePacket(`qRcmd,${toHex('info history')}`))).slice(1)).toString();
    const [, steps, historyMiB] = /at step (\d+).*memory: (\d+)/s.exec(history).map(Number);
    socket.destroy();
    return { medianMs: median(firsts), worstMs: Math.max(...firsts), repeatMs: median(repeats), steps, historyMiB };
  } finally {
    emulator.kill('SIGKILL');
  }
}
