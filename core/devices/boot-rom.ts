import { assemble } from '../isa/assemble.js';
import type { Device } from './device.js';

const [T0, A0, A1, A2] = [5, 10, 11, 12];
const MHARTID = 0xf14;
const ENTRY_AT = 24;
const DEVICE_TREE_AT = 32;
const FIRMWARE_INFO_AT = 40;

/** The reset code. As on QEMU, it enters the kernel with the hart's id in a0 and the device tree's address in a1. */
export class BootRom implements Device<undefined> {
  state: undefined;
  private readonly bytes = new Uint8Array(FIRMWARE_INFO_AT);

  constructor(entry: number, deviceTree: number) {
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
    view.setBigUint64(ENTRY_AT, BigInt(entry), true);
    view.setBigUint64(DEVICE_TREE_AT, BigInt(deviceTree), true);
  }

  read(offset: number, size: number): bigint {
    return this.bytes.subarray(offset, offset + size).reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);
  }

  write(): void {}

  reset(): void {}
}
