// The ROM at the reset vector. What it hands to firmware is OpenSBI's "FW_DYNAMIC" protocol (docs/firmware/fw_dynamic.md).
import { readLittleEndian } from '../bytes.js';
import { assemble } from '../isa/assemble.js';
import type { Device } from './device.js';

const [T0, A0, A1, A2] = [5, 10, 11, 12];
const MHARTID = 0xf14;
const ENTRY_AT = 24;
const DEVICE_TREE_AT = 32;
const FIRMWARE_INFO_AT = 40;
export const ROM_PAYLOAD_AT = 0x100;

/** OpenSBI's `fw_dynamic_info`, for a kernel that is itself firmware. */
const FirmwareInfo = { MAGIC: 0x4942534fn, VERSION: 2n, NEXT_MODE_SUPERVISOR: 1n } as const;

export interface HandOver {
  start: number;
  deviceTree: number;
  kernelEntry: bigint;
}

/** The reset code. As on QEMU, it enters the kernel with the hart's id in a0 and the device tree's address in a1. */
export class BootRom implements Device<undefined> {
  state: undefined;
  private readonly bytes: Uint8Array;

  constructor({ start, deviceTree, kernelEntry }: HandOver, payload: Uint8Array = new Uint8Array()) {
    this.bytes = new Uint8Array(ROM_PAYLOAD_AT + payload.length);
    this.bytes.set(payload, ROM_PAYLOAD_AT);
    const view = new DataView(this.bytes.buffer);
    const code = [
      assemble('auipc', { rd: T0 }),
      assemble('addi', { rd: A2, rs1: T0, imm: FIRMWARE_INFO_AT }),
      assemble('csrrs', { rd: A0, imm: MHARTID }),
      assemble('ld', { rd: A1, rs1: T0, imm: DEVICE_TREE_AT }),
      assemble('ld', { rd: T0, rs1: T0, imm: ENTRY_AT }),
      assemble('jalr', { rs1: T0 }),
    ];
    for (const [index, bits] of code.entries()) view.setInt32(4 * index, bits, true);
    view.setBigUint64(ENTRY_AT, BigInt(start), true);
    view.setBigUint64(DEVICE_TREE_AT, BigInt(deviceTree), true);
    const info = [FirmwareInfo.MAGIC, FirmwareInfo.VERSION, kernelEntry, FirmwareInfo.NEXT_MODE_SUPERVISOR];
    for (const [index, value] of info.entries()) view.setBigUint64(FIRMWARE_INFO_AT + 8 * index, value, true);
  }

  read(offset: number, size: number): bigint {
    return readLittleEndian(this.bytes, offset, size);
  }

  write(): void {}

  reset(): void {}
}
