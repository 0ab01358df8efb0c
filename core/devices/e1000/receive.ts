// Packet reception: section 3.2 of the manual, and 13.4.22 for the receive control register.
import { viewOf } from '../../bytes.js';
import { ADDRESS_VALID, InterruptCause, RECEIVE_ADDRESSES, Register, type Registers } from './registers.js';
import { type DescriptorRing, type DirectMemoryAccess, STATUS_AT, STATUS_DONE } from './ring.js';

const Control = {
  STORE_BAD: 1 << 2,
  ALL_UNICAST: 1 << 3,
  ALL_MULTICAST: 1 << 4,
  LONG_PACKETS: 1 << 5,
  BROADCAST: 1 << 15,
  LARGE_BUFFERS: 1 << 25,
  STRIP_CHECKSUM: 1 << 26,
} as const;
/** Two-bit fields of the same register. */
const ControlField = { FEW_LEFT: 8, MULTICAST_OFFSET: 12, BUFFER_SIZE: 16 } as const;

const Status = { END_OF_PACKET: 2, CHECKSUM_IGNORED: 4 } as const;
const [LENGTH_AT, SPECIAL_AT] = [8, 14];
const FrameBytes = { SHORTEST: 60, LONGEST: 1522, LONGEST_JUMBO: 16384, CHECKSUM: 4 } as const;
const MULTICAST_SHIFTS = [4, 3, 2, 0];

const controlOf = (registers: Registers): number => registers[Register.RCTL] ?? 0;
const fieldOf = (registers: Registers, shift: number): number => (controlOf(registers) >> shift) & 3;

/** A frame as it is on the wire, where none is shorter than 60 bytes. The result is a copy. */
export function padded(frame: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(Math.max(frame.length, FrameBytes.SHORTEST));
  bytes.set(frame);
  return bytes;
}

/** Whether the card keeps a frame, by its length and its destination address (section 3.2.1). */
export function passesFilter(registers: Registers, frame: Uint8Array): boolean {
  const control = controlOf(registers);
  const longest = control & Control.LONG_PACKETS ? FrameBytes.LONGEST_JUMBO : FrameBytes.LONGEST;
  if (frame.length > longest && !(control & Control.STORE_BAD)) return false;
  const [low, high] = [viewOf(frame).getUint32(0, true), viewOf(frame).getUint16(4, true)];
  const isBroadcast = low === 0xffff_ffff && high === 0xffff;
  if (isBroadcast && control & Control.BROADCAST) return true;
  if (control & (low & 1 ? Control.ALL_MULTICAST : Control.ALL_UNICAST)) return true;
  for (let at = Register.RA; at < Register.RA + 8 * RECEIVE_ADDRESSES; at += 8) {
    const upper = registers[at + 4] ?? 0;
    if (upper & ADDRESS_VALID && (registers[at] ?? 0) === low && (upper & 0xffff) === high) return true;
  }
  const bit = (high >> MULTICAST_SHIFTS[fieldOf(registers, ControlField.MULTICAST_OFFSET)]) & 0xfff;
  return (((registers[Register.MTA + 4 * (bit >> 5)] ?? 0) >> bit) & 1) === 1;
}

function bufferBytes(registers: Registers): number {
  const halvings = fieldOf(registers, ControlField.BUFFER_SIZE);
  return (halvings > 0 && controlOf(registers) & Control.LARGE_BUFFERS ? 32768 : 2048) >> halvings;
}

export const hasRoomFor = (registers: Registers, ring: DescriptorRing, frame: Uint8Array): boolean =>
  frame.length <= bufferBytes(registers) ? !ring.isEmpty : frame.length <= ring.available * bufferBytes(registers);

/** Puts a frame into the ring's next buffers, and returns the interrupt causes. */
export function storeFrame(
  registers: Registers,
  ring: DescriptorRing,
  dma: DirectMemoryAccess,
  frame: Uint8Array,
): number {
  // The checksum counts towards the length, but is not stored.
  const total = frame.length + (controlOf(registers) & Control.STRIP_CHECKSUM ? 0 : FrameBytes.CHECKSUM);
  for (let stored = 0; stored < total; ) {
    const descriptor = ring.peek();
    const buffer = Number(descriptor.getBigUint64(0, true));
    let status = descriptor.getUint8(STATUS_AT) | STATUS_DONE;
    // A descriptor with no buffer is passed over.
    if (buffer !== 0) {
      const length = Math.min(total - stored, bufferBytes(registers));
      dma.write(buffer, frame.subarray(stored, stored + length));
      stored += length;
      descriptor.setUint16(LENGTH_AT, length, true);
      status =
        stored < total ? status & ~Status.END_OF_PACKET : status | Status.END_OF_PACKET | Status.CHECKSUM_IGNORED;
    }
    descriptor.setUint8(STATUS_AT, status);
    descriptor.setUint16(SPECIAL_AT, 0);
    ring.writeBack(descriptor);
    if (!ring.advance()) return InterruptCause.RX_OVERRUN;
  }
  const fewAreLeft = ring.available <= ring.size / (2 << fieldOf(registers, ControlField.FEW_LEFT));
  return InterruptCause.RX | (fewAreLeft ? InterruptCause.RX_FEW_LEFT : 0);
}
