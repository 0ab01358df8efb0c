import { Machine } from '../../../core/machine.js';
import type { MachineOptions } from '../../../core/machine-options.js';
import { captureConsole } from '../../support/machines.js';
import { AssembledProgram } from '../../support/program.js';

/** A machine whose guest only sleeps, with the test in the place of its driver. */
export function rig(options: Partial<MachineOptions> = {}) {
  const kernel = new AssembledProgram().label('sleep').op('wfi').to('jal', 'sleep').elf();
  const machine = new Machine({ kernel, harts: 1, ramBytes: 4 << 20, translation: 'off', ...options });
  const notices: string[] = [];
  machine.onNotice.add((text) => notices.push(text));
  const reach = (address: number, size: number) => {
    const mapping = machine.bus.find(address, size);
    if (!mapping) throw new Error(`no device at ${address.toString(16)}`);
    return { device: mapping.device, offset: address - mapping.base };
  };
  return {
    machine,
    notices,
    console: captureConsole(machine),
    read(address: number, size = 4): number {
      const { device, offset } = reach(address, size);
      return Number(BigInt.asUintN(8 * size, device.read(offset, size)));
    },
    write(address: number, value: number | bigint, size = 4): void {
      const { device, offset } = reach(address, size);
      device.write(offset, size, BigInt(value));
    },
  };
}
