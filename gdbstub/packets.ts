// The syntax of packets (GDB manual, Remote Serial Protocol, "Overview").
// Bytes are held in strings, one Latin-1 character each.

/** The longest packet body that we take, and so the longest that gdb sends or asks for. */
export const PACKET_BYTES = 0x4000;

export type Frame =
  | { kind: 'packet'; body: string }
  /** A wrong checksum, or too long. */
  | { kind: 'corrupt' }
  | { kind: 'resend' }
  | { kind: 'interrupt' };

/** A packet whose fields make no sense. */
export class MalformedPacket extends Error {}

const ESCAPE_MASK = 0x20;
const flip = (char: string): string => String.fromCharCode(char.charCodeAt(0) ^ ESCAPE_MASK);

export const hexByte = (byte: number): string => byte.toString(16).padStart(2, '0');
export const toHex = (data: Uint8Array | string): string => Buffer.from(data).toString('hex');

export function fromHex(text: string): Buffer {
  if (text.length % 2 === 1 || /[^\da-f]/i.test(text)) throw new MalformedPacket();
  return Buffer.from(text, 'hex');
}

export function parseHex(text: string | undefined): bigint {
  if (!/^[\da-f]{1,16}$/i.test(text ?? '')) throw new MalformedPacket();
  return BigInt(`0x${text}`);
}

function checksum(text: string): string {
  let sum = 0;
  for (let i = 0; i < text.length; i++) sum += text.charCodeAt(i);
  return hexByte(sum & 0xff);
}

export function encodePacket(body: string): Buffer {
  const escaped = body.replace(/[$#}*]/g, (char) => `}${flip(char)}`);
  return Buffer.from(`$${escaped}#${checksum(escaped)}`, 'latin1');
}

/** Finds the frames in a stream however it is cut up. A `$` always starts afresh, so damage costs one packet. */
export class PacketParser {
  /** Undefined between packets. */
  private body: string | undefined;
  /** Undefined until the `#`. */
  private sum: string | undefined;

  *parse(bytes: Uint8Array): Generator<Frame> {
    for (const byte of bytes) {
      const frame = this.take(String.fromCharCode(byte));
      if (frame) yield frame;
    }
  }

  private take(char: string): Frame | undefined {
    if (char === '$') {
      this.body = '';
      this.sum = undefined;
    } else if (this.body === undefined) {
      if (char === '\x03') return { kind: 'interrupt' };
      if (char === '-') return { kind: 'resend' };
    } else if (this.sum !== undefined) {
      this.sum += char;
      if (this.sum.length === 2) return this.finish(this.body, this.sum);
    } else if (char === '#') {
      this.sum = '';
    } else if (this.body.length <= PACKET_BYTES) {
      this.body += char;
    }
    return undefined;
  }

  private finish(body: string, sum: string): Frame {
    this.body = undefined;
    if (body.length > PACKET_BYTES || sum.toLowerCase() !== checksum(body)) return { kind: 'corrupt' };
    return { kind: 'packet', body: body.replace(/}(.)/gs, (_, char) => flip(char)) };
  }
}
