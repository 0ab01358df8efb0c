import type { Disk } from './devices/disk.js';
import { UserError } from './errors.js';
import { MAX_HARTS, MAX_RAM_BYTES, PAGE_BYTES } from './layout.js';
import { LATEST_TIMING, type Timing } from './scheduler/timing.js';

/**
 * `hot` translates code that has run often. The others are for testing: `off` uses only the reference interpreter,
 * `quick` adds the one in WebAssembly, and `eager` translates all code before it runs.
 */
export type TranslationMode = 'off' | 'quick' | 'hot' | 'eager';

/** With `virtual` pace, time follows the instruction count. With `wall`, the host moves it with clock inputs. */
export type Pace = 'virtual' | 'wall';

/** `virt` is the board of the course. `spike` runs ISA test suites, and has no disks. */
export type BoardName = 'virt' | 'spike';

/** Revision 1 of the `virt` board has no PCIe bridge and no real-time clock. */
export type BoardRevision = 1 | 2;

/** An e1000 on the PCIe bus. */
export interface NetworkCardOptions {
  /** As in `52:54:00:12:34:56`. */
  mac: string;
  /** Its device number on bus 0, from 1 to 31. */
  slot: number;
}

export interface MachineOptions {
  board?: BoardName;
  /** Only the replay of an old recording needs any but the latest. */
  boardRevision?: BoardRevision;
  networkCard?: NetworkCardOptions | null;
  /** What the real-time clock shows at the start, in seconds since 1970. The default is the start of 2025. */
  rtcEpoch?: number;
  /** A guest that asks for a reset powers off instead, as with QEMU's `-no-reboot`. */
  rebootPowersOff?: boolean;
  /** An ELF executable linked for 0x80000000. */
  kernel: Uint8Array;
  /** What errors call the kernel. */
  kernelName?: string;
  /** By virtio slot. */
  disks?: readonly (Disk | undefined)[];
  /** The version 1 register layout, which kernels before 2022 need. */
  legacyVirtio?: boolean;
  harts?: number;
  ramBytes?: number;
  /** Picks the interleaving of the harts. */
  seed?: number;
  pace?: Pace;
  /** Only a replay needs any but the latest. */
  timing?: Timing;
  /** A recording's turns, which the harts follow until an input comes that is not in the recording. */
  turns?: Uint8Array | null;
  /** Whether harts in idle loops are parked. Only tests turn it off. */
  parking?: boolean;
  /** Changes only the speed. */
  translation?: TranslationMode;
}

/** Steps per 10 MHz tick. At wall pace instructions barely move the clock, so it never runs ahead of the wall. */
export const STEPS_PER_TICK: Record<Pace, number> = { virtual: 10, wall: 20_000 };

export function withDefaults(options: MachineOptions): Required<MachineOptions> {
  const { harts = 3, ramBytes = 128 << 20 } = options;
  if (!Number.isInteger(harts) || harts < 1 || harts > MAX_HARTS) {
    throw new UserError(`cannot emulate ${harts} harts; choose 1 to ${MAX_HARTS}`);
  }
  if (!(ramBytes >= 1 << 20 && ramBytes <= MAX_RAM_BYTES)) {
    throw new UserError(`cannot emulate ${ramBytes / 2 ** 20} MiB of memory; choose 1 to ${MAX_RAM_BYTES >> 20} MiB`);
  }
  if (options.board === 'spike' && options.disks?.some(Boolean)) {
    throw new UserError('the spike board has no place for a disk; leave the disk out, or use the virt board');
  }
  return {
    board: options.board ?? 'virt',
    boardRevision: options.boardRevision ?? 2,
    networkCard: options.networkCard ?? null,
    rtcEpoch: options.rtcEpoch ?? Date.UTC(2025, 0, 1) / 1000,
    rebootPowersOff: options.rebootPowersOff ?? false,
    kernel: options.kernel,
    kernelName: options.kernelName ?? 'the kernel',
    disks: options.disks ?? [],
    legacyVirtio: options.legacyVirtio ?? false,
    harts,
    ramBytes: Math.ceil(ramBytes / PAGE_BYTES) * PAGE_BYTES,
    seed: options.seed ?? 0,
    pace: options.pace ?? 'virtual',
    timing: options.timing ?? LATEST_TIMING,
    turns: options.turns ?? null,
    parking: options.parking ?? true,
    translation: options.translation ?? 'hot',
  };
}
