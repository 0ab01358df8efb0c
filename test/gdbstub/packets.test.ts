import fc from 'fast-check';
import { expect, test } from 'vitest';
import { encodePacket, PACKET_BYTES, PacketParser } from '../../gdbstub/packets.js';

const SEEDED = { seed: 5, numRuns: 300 };
const body = fc.uint8Array({ maxLength: 200 }).map((bytes) => Buffer.from(bytes).toString('latin1'));
const noise = fc.array(fc.oneof(fc.constantFrom(...Buffer.from('$#}*+-\x030a')), fc.nat(255))).map(Buffer.from);
const parse = (...chunks) => {
  const parser = new PacketParser();
  return chunks.flatMap((chunk) => [...parser.parse(Buffer.from(chunk, 'latin1'))]);
};

test('packets are framed, summed and escaped as gdb does it', () => {
  expect(encodePacket('OK').toString()).toBe('$OK#9a');
  expect(encodePacket('#*').toString()).toBe('$}\x03}\n#07');
  expect(parse('+$g#67-\x03$OK#9A$g#68')).toEqual([
    { kind: 'packet', body: 'g' },
    { kind: 'resend' },
    { kind: 'interrupt' },
    { kind: 'packet', body: 'OK' },
    { kind: 'corrupt' },
  ]);
});

test('any packets come out whole, however the stream is cut', () => {
  const cutUp = (bodies, sizes) => {
    const stream = Buffer.concat(bodies.map(encodePacket));
    let at = 0;
    const chunks = sizes.map((size) => {
      at += size;
      return stream.subarray(at - size, at);
    });
    expect(parse(...chunks, stream.subarray(at))).toEqual(bodies.map((body) => ({ kind: 'packet', body })));
  };
  fc.assert(fc.property(fc.array(body), fc.array(fc.nat(9), { maxLength: 80 }), cutUp), SEEDED);
});

test('a packet is read after any noise', () => {
  const afterNoise = (junk, text) =>
    void expect(parse(junk, encodePacket(text)).at(-1)).toEqual({ kind: 'packet', body: text });
  fc.assert(fc.property(noise, body, afterNoise), SEEDED);
});

test('an oversized packet is corrupt, and the next is read', () => {
  const frames = parse(...[PACKET_BYTES, PACKET_BYTES + 1, 1 << 20, 1].map((n) => encodePacket('x'.repeat(n))));
  expect(frames.map(({ kind }) => kind)).toEqual(['packet', 'corrupt', 'corrupt', 'packet']);
});
