// Virtio's memory-mapped registers: section 4.2.2 of Virtual I/O Device (VIRTIO) Version 1.1, and 4.2.4 for the legacy
// layout.
import { readLittleEndian } from '../bytes.js';
import type { Alarm, Clock } from '../clock.js';
import type { PhysicalMemory } from '../mmu/physical-memory.js';
import type { Device, InterruptLine } from './device.js';
import {
  availableRingBytes,
  type Chain,
  complete,
  DESCRIPTOR_BYTES,
  lengthOf,
  MAX_QUEUE_SIZE,
  nextChain,
  QueueFault,
  type QueueState,
} from './virtqueue.js';

/** A kind of virtio device with one queue. */
export interface VirtioBackend {
  readonly deviceId: number;
  /** Feature bits 0 to 31. */
  readonly features: number;
  readonly config: Uint8Array;
  /** Carries out a request, and returns how many bytes it may have written. */
  serve(chain: Chain): number;
}

export interface VirtioWiring {
  legacy: boolean;
  memory: PhysicalMemory;
  clock: Clock;
  interrupt: InterruptLine;
  notice(text: string): void;
  /** Lets the host attend to other things after a large transfer. */
  yieldToHost(): void;
}

const Register = {
  MAGIC: 0x00,
  VERSION: 0x04,
  DEVICE_ID: 0x08,
  VENDOR_ID: 0x0c,
  DEVICE_FEATURES: 0x10,
  DEVICE_FEATURES_SEL: 0x14,
  GUEST_PAGE_SIZE: 0x28,
  QUEUE_SEL: 0x30,
  QUEUE_NUM_MAX: 0x34,
  QUEUE_NUM: 0x38,
  QUEUE_ALIGN: 0x3c,
  QUEUE_PFN: 0x40,
  QUEUE_READY: 0x44,
  QUEUE_NOTIFY: 0x50,
  INTERRUPT_STATUS: 0x60,
  INTERRUPT_ACK: 0x64,
  STATUS: 0x70,
  QUEUE_DESC: 0x80,
  QUEUE_DRIVER: 0x90,
  QUEUE_DEVICE: 0xa0,
  SHM_LEN_LOW: 0xb0,
  SHM_LEN_HIGH: 0xb4,
  CONFIG: 0x100,
} as const;

const MAGIC = 0x74726976;
/** QEMU's vendor id, which course kernels check. */
const VENDOR_ID = 0x554d4551;
const FEATURE_INDIRECT_DESC = 1 << 28;
/** The length of a shared memory region that does not exist. */
const NO_REGION = 0xffff_ffff;
const HIGH_FEATURE_VERSION_1 = 1;
const STATUS_NEEDS_RESET = 0x40;
const InterruptCause = { USED_BUFFER: 1, CONFIG_CHANGE: 2 } as const;
const RING_ADDRESSES = {
  [Register.QUEUE_DESC]: 'descriptors',
  [Register.QUEUE_DRIVER]: 'available',
  [Register.QUEUE_DEVICE]: 'used',
} as const;

/** Requests are served within the store that announces them, up to about this many bytes; the rest follow shortly. */
const BYTES_AT_ONCE = 1 << 18;
const COST_OF_A_SEGMENT = 256;
const RESUME_TICKS = 100;

interface VirtioState {
  queue: QueueState;
  status: number;
  interruptStatus: number;
  featureSelect: number;
  queueSelect: number;
  pageSize: number;
  align: number;
  pageNumber: number;
  broken: boolean;
}

const freshState = (pageSize: number): VirtioState => ({
  queue: { size: 0, ready: false, descriptors: 0, available: 0, used: 0, served: 0 },
  status: 0,
  interruptStatus: 0,
  featureSelect: 0,
  queueSelect: 0,
  pageSize,
  align: 4096,
  pageNumber: 0,
  broken: false,
});

/** One virtio slot, in the legacy (version 1) or the modern layout. With no backend it is an empty slot. */
export class VirtioMmio implements Device<VirtioState> {
  state = freshState(1);
  private readonly resumeTimer: Alarm | undefined;

  constructor(
    private readonly wiring: VirtioWiring,
    private readonly backend?: VirtioBackend,
  ) {
    this.resumeTimer = backend && wiring.clock.createAlarm(() => this.serveQueue());
  }

  reset(): void {
    this.state = freshState(this.state.pageSize);
    this.wiring.interrupt(false);
  }

  read(offset: number, size: number): bigint {
    const { backend } = this;
    if (backend && offset >= Register.CONFIG) return readLittleEndian(backend.config, offset - Register.CONFIG, size);
    return size === 4 || !backend ? BigInt(this.readRegister(offset)) : 0n;
  }

  write(offset: number, size: number, wide: bigint): void {
    if (!this.backend || size !== 4) return;
    const { state } = this;
    const value = Number(wide);
    switch (offset) {
      case Register.DEVICE_FEATURES_SEL:
        state.featureSelect = value;
        break;
      case Register.GUEST_PAGE_SIZE:
        state.pageSize = value;
        break;
      case Register.QUEUE_SEL:
        state.queueSelect = value;
        break;
      case Register.QUEUE_NOTIFY:
        if (value === 0) this.serveQueue();
        break;
      case Register.INTERRUPT_ACK:
        this.setInterruptStatus(state.interruptStatus & ~value);
        break;
      case Register.STATUS:
        if (value === 0) this.reset();
        else state.status = value & 0xff;
        break;
      default:
        if (state.queueSelect === 0) this.configureQueue(offset, value);
    }
  }

  private readRegister(offset: number): number {
    const { state, backend } = this;
    const { legacy } = this.wiring;
    if (offset === Register.MAGIC) return MAGIC;
    if (offset === Register.VERSION) return legacy ? 1 : 2;
    if (offset === Register.VENDOR_ID) return VENDOR_ID;
    if (!backend) return 0;
    const queueExists = state.queueSelect === 0;
    switch (offset) {
      case Register.DEVICE_ID:
        return backend.deviceId;
      case Register.DEVICE_FEATURES:
        if (state.featureSelect === 0) return backend.features | FEATURE_INDIRECT_DESC;
        return state.featureSelect === 1 && !legacy ? HIGH_FEATURE_VERSION_1 : 0;
      case Register.QUEUE_NUM_MAX:
        return queueExists ? MAX_QUEUE_SIZE : 0;
      case Register.QUEUE_PFN:
        return queueExists && legacy ? state.pageNumber : 0;
      case Register.QUEUE_READY:
        return queueExists && !legacy ? Number(state.queue.ready) : 0;
      case Register.INTERRUPT_STATUS:
        return state.interruptStatus;
      case Register.STATUS:
        return state.status;
      case Register.SHM_LEN_LOW:
      case Register.SHM_LEN_HIGH:
        return NO_REGION;
      default:
        return 0;
    }
  }

  private configureQueue(offset: number, value: number): void {
    const { state } = this;
    const { queue } = state;
    if (offset === Register.QUEUE_NUM) {
      if (value <= MAX_QUEUE_SIZE) queue.size = value;
    } else if (this.wiring.legacy) {
      if (offset === Register.QUEUE_ALIGN && value > 0) state.align = value;
      if (offset === Register.QUEUE_PFN) this.placeLegacyQueue(value);
    } else if (offset === Register.QUEUE_READY) {
      queue.ready = value !== 0;
    } else if ((offset & ~4) in RING_ADDRESSES) {
      const ring = RING_ADDRESSES[(offset & ~4) as keyof typeof RING_ADDRESSES];
      const low = queue[ring] % 2 ** 32;
      queue[ring] = offset & 4 ? value * 2 ** 32 + low : queue[ring] - low + value;
    }
  }

  private placeLegacyQueue(pageNumber: number): void {
    const { state } = this;
    const { queue, align } = state;
    if (pageNumber === 0) {
      this.reset();
      return;
    }
    state.pageNumber = pageNumber;
    queue.ready = true;
    queue.descriptors = pageNumber * state.pageSize;
    queue.available = queue.descriptors + DESCRIPTOR_BYTES * queue.size;
    queue.used = Math.ceil((queue.available + availableRingBytes(queue.size)) / align) * align;
  }

  private serveQueue(): void {
    const { state, backend } = this;
    const { queue } = state;
    const { memory, clock } = this.wiring;
    if (!backend || !queue.ready || queue.size === 0 || state.broken) return;
    try {
      for (let cost = 0; cost < BYTES_AT_ONCE; ) {
        const chain = nextChain(queue, memory);
        if (!chain) return;
        const written = backend.serve(chain);
        if (complete(queue, memory, chain.head, written)) {
          this.setInterruptStatus(state.interruptStatus | InterruptCause.USED_BUFFER);
        }
        cost +=
          written + lengthOf(chain.readable) + COST_OF_A_SEGMENT * (chain.readable.length + chain.writable.length);
      }
      this.resumeTimer?.schedule(clock.now + RESUME_TICKS);
      this.wiring.yieldToHost();
    } catch (thrown) {
      if (!(thrown instanceof QueueFault)) throw thrown;
      this.breakDown(thrown.message);
    }
  }

  private breakDown(reason: string): void {
    const { state, wiring } = this;
    state.broken = true;
    wiring.notice(`virtio: ${reason}; the device stops until the driver resets it`);
    if (wiring.legacy) return;
    state.status |= STATUS_NEEDS_RESET;
    this.setInterruptStatus(state.interruptStatus | InterruptCause.CONFIG_CHANGE);
  }

  private setInterruptStatus(causes: number): void {
    this.state.interruptStatus = causes;
    this.wiring.interrupt(causes !== 0);
  }
}
