import { expect, test } from 'vitest';
import { DEFAULT_MAC, GUEST_ADDRESS, HOST_ADDRESS, macBytes } from '../../../core/network/addresses.js';
import { answerDnsQuery } from '../../../core/network/dns.js';
import { arpFrame, ipFrame, parseFrame, udpPacket } from '../../../core/network/frames.js';
import { Gateway } from '../../../core/network/gateway.js';
import { Dice, times } from '../oracle/dice.js';

const MAC = macBytes(DEFAULT_MAC);
const [GUEST, HOST] = [
  { address: GUEST_ADDRESS, port: 2000 },
  { address: HOST_ADDRESS, port: 25099 },
];
const bytes = (text: string) => Buffer.from(text.replace(/\s/g, ''), 'hex');
const fromGuest = (ip: Uint8Array) => ipFrame(MAC, new Uint8Array(6).fill(255), ip);
const HELLO = fromGuest(udpPacket({ from: GUEST, to: HOST, payload: Buffer.from('hello') }));
const ARP_REPLY = arpFrame({ isRequest: false, senderMac: MAC, sender: GUEST_ADDRESS, target: HOST_ADDRESS });

function gateway() {
  const seen = { frames: [], datagrams: [], notices: [] };
  const made = new Gateway({
    toGuest: (frame) => seen.frames.push(frame),
    toHost: (datagram) => seen.datagrams.push(datagram),
    notice: (text) => seen.notices.push(text),
  });
  return Object.assign(made, seen);
}

test('asks for the address of a guest that has only sent UDP, and then delivers what waited', () => {
  const network = gateway();
  network.fromGuest(HELLO);
  network.fromHost({ from: HOST, to: GUEST, payload: Uint8Array.of(1) });
  network.fromGuest(ARP_REPLY);
  expect(network.datagrams).toMatchObject([{ from: GUEST, to: HOST }]);
  expect(network.frames.map(parseFrame)).toMatchObject([
    { kind: 'arp', isRequest: true, target: GUEST_ADDRESS },
    { kind: 'udp', from: HOST, to: GUEST, payload: Uint8Array.of(1) },
  ]);
});

test('answers a ping', () => {
  const network = gateway();
  network.fromGuest(ARP_REPLY);
  network.fromGuest(fromGuest(bytes('4500001c 00000000 400162d1 0a00020f 0a000202 0800f7fd 00010001')));
  expect(Buffer.from(network.frames[0].subarray(14))).toEqual(
    bytes('4500001c 00000000 400162d1 0a000202 0a00020f 0000fffd 00010001'),
  );
});

test.each([
  [13, 0x99, 'neither IPv4 nor ARP'],
  [14, 0x41, 'no whole IPv4 header'],
  [16, 0x10, 'IP length does not fit'],
  [22, 1, 'IP checksum is wrong'],
  [38, 1, 'UDP length does not fit'],
  [42, 0, 'UDP checksum is wrong'],
])('drops a frame whose byte %i is %i, and says once that %s', (at, value, why) => {
  const network = gateway();
  times(2, () => network.fromGuest(HELLO.with(at, value)));
  expect([network.datagrams, network.notices]).toEqual([[], [expect.stringContaining(why)]]);
});

const NAMES = new Map([['a.edu', '192.0.2.7']]);
const query = (name = '0161 03454455', type = '0001') => bytes(`1234 0100 0001 0000 0000 0000 ${name} 00 ${type} 0001`);
const ask = (payload: Uint8Array) => answerDnsQuery({ from: GUEST, to: HOST, payload }, NAMES)?.payload;

test.each([
  [
    'a known name',
    query(),
    '8180 0001 0001 0000 0000 0161 03454455 00 0001 0001 c00c 0001 0001 0000012c 0004 c0000207',
  ],
  ['another type', query(undefined, '001c'), '8180 0001 0000 0000 0000 0161 03454455 00 001c 0001'],
  ['an unknown name', query('0162'), '8183 0001 0000 0000 0000 0162 00 0001 0001'],
])('answers a DNS query for %s', (_, question, answer) => {
  expect(Buffer.from(ask(question))).toEqual(bytes(`1234 ${answer}`));
});

test('no frame and no query, however damaged, throws or gets an answer that is not well formed', () => {
  const dice = new Dice();
  const network = gateway();
  const damaged = (sound: Uint8Array) =>
    Uint8Array.from(sound.subarray(0, dice.below(2 * sound.length)), (byte) =>
      dice.oneIn(20) ? dice.below(256) : byte,
    );
  for (let round = 0; round < 5000; round++) {
    network.fromGuest(damaged(dice.pick([HELLO, ARP_REPLY, ARP_REPLY.with(21, 1)])));
    const payload = ask(damaged(query()));
    if (payload) network.fromHost({ from: HOST, to: GUEST, payload });
  }
  expect(network.frames.length).toBeGreaterThan(500);
  expect(network.frames.map(parseFrame).filter(({ kind }) => kind === 'dropped')).toEqual([]);
});
