// A page freed twice does its harm much later and somewhere else. Living the run again shows where it happened.
import type { Machine } from '../../core/machine.js';
import type { Explanation, Thread } from './explanation.js';
import { hexAddress, inFrame } from './explanation-text.js';
import { FreeList } from './free-list.js';
import type { Rerun } from './rerun.js';
import { Survey } from './survey.js';
import { A0 } from './trap-record.js';
import { during, explanation } from './wording.js';

export const FREE_FUNCTION = 'kfree';

interface Free {
  step: number;
  hart: number;
}

function threadAt(survey: Survey, hart: number, state: string): Thread {
  return survey.describe(survey.flowOn(survey.machine.harts[hart]), state);
}

/** Finds the first call that frees a page which is on the free list already. */
export function explainDoubleFree(survey: Survey, rerun: Rerun): Explanation | undefined {
  const free = survey.kernel.symbolNamed(FREE_FUNCTION);
  const twin: Machine | undefined = free && rerun.createTwin();
  if (!free || !twin) return undefined;
  const start = twin.save();
  const twinSurvey = new Survey(twin, rerun.disk);
  const noEvents = structuredClone(twinSurvey.events);
  const list = new FreeList(twin, survey.kernel);
  const lastFrees = new Map<number, Free>();
  let second: (Free & { page: number }) | undefined;
  twin.debugPoints.addBreakpoint(free.address);
  rerun.replay(twin, survey.machine.steps, (hart) => {
    const page = Number(twin.harts[hart].x[A0]);
    if (list.holds(page)) second = { step: twin.steps, hart, page };
    else lastFrees.set(page, { step: twin.steps, hart });
    return second !== undefined;
  });
  if (!second) return undefined;

  const threads = [threadAt(twinSurvey, second.hart, 'freed the page again')];
  const first = lastFrees.get(second.page);
  if (first) {
    twin.debugPoints.removeBreakpoint(free.address);
    twin.restore(start);
    twinSurvey.log.events = noEvents;
    rerun.replay(twin, first.step);
    threads.push(threadAt(twinSurvey, first.hart, 'had freed it before'));
  }
  const [again, before] = threads.map(({ kernelBacktrace }) =>
    kernelBacktrace.find((frame) => frame.function !== FREE_FUNCTION),
  );
  const earlier = before ? ` It was first freed${inFrame(before)}.` : '';
  const summary = `Double free: page ${hexAddress(second.page)} was freed again${inFrame(again)}${during(threads[0])}.${earlier}`;
  return { ...explanation('double-free', summary, again, threads), step: second.step };
}
