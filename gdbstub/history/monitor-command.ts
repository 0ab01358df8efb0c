import type { MonitorCommand } from '../../core/monitor/monitor.js';
import type { History } from './history.js';

const mebibytes = (bytes: number): string => `${Math.ceil(bytes / 2 ** 20)} MiB`;

export function historyCommand(current: () => History | undefined): MonitorCommand {
  return {
    names: ['info history'],
    help: 'how far back gdb can go, and the memory that this takes',
    run({ machine }) {
      const history = current();
      if (!history) return ['there is no history; it starts when gdb attaches'];
      return [
        `at step ${machine.steps}; history runs from step ${history.firstStep} to ${history.lastStep}`,
        `snapshots: ${history.checkpoints.count}; memory: ${mebibytes(history.bytes)} of ${mebibytes(history.capBytes)}`,
      ];
    },
  };
}
