// The host-target interface (HTIF) of the Spike simulator. It has no specification; this is the part that riscv-tests
// and QEMU's `spike` board use.
import { type Device, readPart, writePart } from './device.js';

/** A request's top 16 bits: a device, then a command. The other 48 are its payload. */
const Request = { SYSTEM: 0x0000, READ_KEY: 0x0100, PRINT: 0x0101 } as const;
const PAYLOAD_BITS = 48n;
const BYTE_FOLLOWS = 0x100;

export interface HtifWiring {
  transmit(byte: number): void;
  notice(text: string): void;
  powerOff(exitCode: number): void;
}

/** Berkeley's host-target interface. The guest puts a request into `tohost`, and finds the answer in `fromhost`. */
export class Htif {
  /** A request counts once its upper half is written, so that two word stores can make one. */
  readonly tohost: Device<bigint> = {
    state: 0n,
    read: (offset) => readPart(this.tohost.state, offset),
    write: (offset, size, value) => {
      this.tohost.state = writePart(this.tohost.state, offset, size, value);
      if (offset + size === 8 && this.tohost.state !== 0n) this.serve(this.tohost.state);
    },
    reset: () => {
      this.tohost.state = 0n;
    },
  };

  readonly fromhost: Device<{ word: bigint; keys: number[]; keyWanted: boolean }> = {
    state: { word: 0n, keys: [], keyWanted: false },
    read: (offset) => readPart(this.fromhost.state.word, offset),
    write: (offset, size, value) => {
      this.fromhost.state.word = writePart(this.fromhost.state.word, offset, size, value);
      this.refill();
    },
    reset: () => Object.assign(this.fromhost.state, { word: 0n, keyWanted: false }),
  };

  constructor(private readonly wiring: HtifWiring) {}

  get unread(): number {
    return this.fromhost.state.keys.length;
  }

  receive(bytes: Uint8Array): void {
    for (const byte of bytes) this.fromhost.state.keys.push(byte);
    this.refill();
  }

  refill(): void {
    const { state } = this.fromhost;
    const key = state.keyWanted && state.word === 0n ? state.keys.shift() : undefined;
    if (key === undefined) return;
    state.keyWanted = false;
    this.answer(Request.READ_KEY, BYTE_FOLLOWS | key);
  }

  private serve(word: bigint): void {
    const request = Number(word >> PAYLOAD_BITS);
    const payload = Number(BigInt.asUintN(32, word));
    this.tohost.state = 0n;
    if (request === Request.SYSTEM && payload & 1) {
      this.wiring.powerOff(payload >>> 1);
    } else if (request === Request.PRINT) {
      this.wiring.transmit(payload & 0xff);
      this.answer(request, BYTE_FOLLOWS | (payload & 0xff));
    } else if (request === Request.READ_KEY) {
      this.fromhost.state.keyWanted = true;
      this.refill();
    } else {
      this.wiring.notice('the guest asked through tohost for something other than exit or the console; it is ignored');
      this.answer(request, 0);
    }
  }

  private answer(request: number, payload: number): void {
    this.fromhost.state.word = (BigInt(request) << PAYLOAD_BITS) | BigInt(payload);
  }
}
