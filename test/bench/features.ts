// The figures of the parts around the emulator.
import { measureCoordinator, measureThroughput } from './class.js';
import { measureReverseStep } from './debugger.js';
import { timeDeepChecks } from './deep.js';
import { medians, printFigure, printRatio } from './table.js';
import { timeInTerminal } from './terminal.js';

export async function terminal({ checkout, runs }) {
  const [{ view, plain }] = await medians(runs, () => timeInTerminal(checkout, 'usertests -q'));
  printRatio('usertests -q in the Ink view', view, plain, 's', '--plain');
}

export async function reverse({ checkout, runs }) {
  const [{ medianMs, worstMs, historyMiB }] = await medians(runs, () => measureReverseStep(checkout));
  printFigure('reverse-stepi at 20 places: median', medianMs, 'ms');
  printFigure('reverse-stepi at 20 places: worst', worstMs, 'ms');
  printFigure('history at the last of them', historyMiB, 'MiB');
}

export async function deep({ checkout, runs }) {
  const [{ seconds }] = await medians(runs, async () => ({ seconds: await timeDeepChecks(checkout) }));
  printFigure('the deep checks', seconds, 's');
}

export async function throughput({ checkout, results }) {
  const [one, two] = await measureThroughput(checkout, { copies: 4, pinned: true });
  printFigure('submissions an hour, 1 worker on its own core', one.perHour, '');
  printRatio('submissions an hour, 2 workers', two.perHour, one.perHour, '', '1 worker');
  if (results.grade)
    printRatio('submissions an hour, 2 workers', two.perHour, 3600 / results.grade, '', 'make grade on QEMU');
}

export async function coordinator({ checkout }) {
  for (const { submissions, seconds, cpuSeconds, peakMegabytes } of await measureCoordinator(checkout)) {
    printFigure(`coordinator, ${submissions} submissions: wall time`, seconds, 's');
    printFigure(`coordinator, ${submissions} submissions: CPU time`, cpuSeconds, 's');
    printFigure(`coordinator, ${submissions} submissions: peak memory`, peakMegabytes, 'MB');
  }
}
