// A split virtqueue: section 2.6 of Virtual I/O Device (VIRTIO) Version 1.1. Everything in it is written by the guest,
// and so is checked before use.
import { viewOf } from '../bytes.js';
import type { PhysicalMemory } from '../mmu/physical-memory.js';

export interface QueueState {
  size: number;
  ready: boolean;
  descriptors: number;
  available: number;
  used: number;
  /** How many requests were taken, modulo 2^16. Each is completed before the next is taken. */
  served: number;
}

export interface Segment {
  address: number;
  length: number;
}

export interface Chain {
  head: number;
  readable: Segment[];
  writable: Segment[];
}

/** The driver broke the protocol. */
export class QueueFault {
  constructor(readonly message: string) {}
}

export const MAX_QUEUE_SIZE = 1024;
export const DESCRIPTOR_BYTES = 16;
const DescriptorFlag = { NEXT: 1, WRITE: 2, INDIRECT: 4 } as const;
const AVAILABLE_NO_INTERRUPT = 1;
const RING_AT = 4;

function viewInRam(bytes: Uint8Array | undefined): DataView {
  if (!bytes) throw new QueueFault('a queue lies outside RAM');
  return viewOf(bytes);
}

export const availableRingBytes = (size: number): number => RING_AT + 2 * size;

export function nextChain(queue: QueueState, memory: PhysicalMemory): Chain | undefined {
  const available = viewInRam(memory.read(queue.available, availableRingBytes(queue.size)));
  const waiting = (available.getUint16(2, true) - queue.served) & 0xffff;
  if (waiting === 0) return undefined;
  if (waiting > queue.size) throw new QueueFault('more requests are posted than the queue holds');
  const head = available.getUint16(RING_AT + 2 * (queue.served % queue.size), true);
  const chain: Chain = { head, readable: [], writable: [] };
  follow(chain, memory, viewInRam(memory.read(queue.descriptors, DESCRIPTOR_BYTES * queue.size)), head, false);
  return chain;
}

/** Adds the buffers from one descriptor on, of the queue's own table or of an indirect one. */
function follow(chain: Chain, memory: PhysicalMemory, table: DataView, first: number, isIndirect: boolean): void {
  const size = table.byteLength / DESCRIPTOR_BYTES;
  for (let index = first, count = 0; count < Math.min(size, MAX_QUEUE_SIZE); count++) {
    if (index >= size) throw new QueueFault(`descriptor ${index} is outside the queue`);
    const at = DESCRIPTOR_BYTES * index;
    const segment = { address: Number(table.getBigUint64(at, true)), length: table.getUint32(at + 8, true) };
    const flags = table.getUint16(at + 12, true);
    const bytes = memory.read(segment.address, segment.length);
    if (segment.length === 0) throw new QueueFault('a buffer is empty');
    if (!bytes) throw new QueueFault('a buffer lies outside RAM');
    if (flags & DescriptorFlag.INDIRECT) {
      if (isIndirect || segment.length % DESCRIPTOR_BYTES) throw new QueueFault('an indirect table is malformed');
      follow(chain, memory, viewInRam(bytes), 0, true);
      return;
    }
    if (flags & DescriptorFlag.WRITE) chain.writable.push(segment);
    else if (chain.writable.length === 0) chain.readable.push(segment);
    else throw new QueueFault('a readable buffer follows a writable one');
    if (!(flags & DescriptorFlag.NEXT)) return;
    index = table.getUint16(at + 14, true);
  }
  throw new QueueFault('a chain of descriptors loops');
}

/** Returns whether the driver wants an interrupt. */
export function complete(queue: QueueState, memory: PhysicalMemory, head: number, written: number): boolean {
  const element = viewInRam(memory.openForWriting(queue.used + RING_AT + 8 * (queue.served % queue.size), 8));
  element.setUint32(0, head, true);
  element.setUint32(4, written, true);
  queue.served = (queue.served + 1) & 0xffff;
  viewInRam(memory.openForWriting(queue.used + 2, 2)).setUint16(0, queue.served, true);
  return !(viewInRam(memory.read(queue.available, 2)).getUint16(0, true) & AVAILABLE_NO_INTERRUPT);
}

export const lengthOf = (segments: Segment[]): number => segments.reduce((sum, { length }) => sum + length, 0);

/** The parts of the segments that hold a range of their joined bytes. */
function slice(segments: Segment[], start: number, length: number): (Segment & { position: number })[] {
  let position = -start;
  return segments.flatMap((segment) => {
    const [from, to] = [Math.max(position, 0), Math.min(position + segment.length, length)];
    const part = { address: segment.address + from - position, length: to - from, position: from };
    position += segment.length;
    return part.length > 0 ? [part] : [];
  });
}

export function gather(memory: PhysicalMemory, segments: Segment[], start: number, into: Uint8Array): void {
  for (const part of slice(segments, start, into.length))
    into.set(memory.read(part.address, part.length) ?? [], part.position);
}

export function scatter(memory: PhysicalMemory, segments: Segment[], start: number, bytes: Uint8Array): void {
  for (const { address, length, position } of slice(segments, start, bytes.length)) {
    memory.write(address, bytes.subarray(position, position + length));
  }
}
