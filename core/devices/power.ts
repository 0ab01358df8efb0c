// The power switch of QEMU's `virt` board. No specification describes it; the commands are the values that the board's
// device tree gives for `syscon-poweroff` and `syscon-reboot`.
import type { Device } from './device.js';

export const PowerCommand = { FAIL: 0x3333, PASS: 0x5555, RESET: 0x7777 } as const;

export interface PowerControl {
  powerOff(exitCode: number): void;
  requestReset(): void;
}

/** SiFive's test finisher: the guest writes a command, with an exit code in the upper half. */
export class PowerDevice implements Device<{ askedForReset: boolean }> {
  state = { askedForReset: false };

  constructor(private readonly control: PowerControl) {}

  accepts(_offset: number, size: number): boolean {
    return size === 2 || size === 4;
  }

  read(): bigint {
    return 0n;
  }

  write(offset: number, _size: number, value: bigint): void {
    if (offset !== 0) return;
    const command = Number(value & 0xffffn);
    this.state.askedForReset = command === PowerCommand.RESET;
    if (command === PowerCommand.PASS) this.control.powerOff(0);
    else if (command === PowerCommand.FAIL) this.control.powerOff(Number((value >> 16n) & 0xffffn));
    else if (command === PowerCommand.RESET) this.control.requestReset();
  }

  reset(): void {}
}
