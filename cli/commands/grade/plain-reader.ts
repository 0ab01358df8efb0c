// Grade events as the course's grade scripts print them, for pipes and logs.
import { formatDeepProgress } from '../../../grade/deep/deep-result-text.js';
import type { GradeEvent, PlannedTest } from '../../../grade/report/grade-events.js';
import type { TestResult } from '../../../grade/report/report.js';
import { indent } from '../../../grade/report/report-text.js';

/** Prints each test in the rubric's order, as soon as those before it are done. */
export class PlainReader {
  private plan: PlannedTest[] = [];
  private printed = 0;
  private readonly results = new Map<string, TestResult>();
  /** How long each boot took, under its slowest seed. */
  private readonly seconds = new Map<string, number>();

  constructor(private readonly print: (text: string) => void) {}

  read(event: GradeEvent): void {
    if (event.type === 'planned') this.plan = event.tests;
    if (event.type === 'deep-progress') this.print(formatDeepProgress(event));
    if (event.type === 'run-finished') {
      this.seconds.set(event.result.name, Math.max(this.seconds.get(event.result.name) ?? 0, event.seconds));
    }
    if (event.type !== 'test-finished') return;
    if (this.plan.length === 0) this.printTest(event.result);
    else this.results.set(event.result.name, event.result);
    for (let next = this.nextResult(); next; next = this.nextResult()) {
      this.printTest(next);
      this.printed++;
    }
  }

  private nextResult(): TestResult | undefined {
    return this.results.get(this.plan[this.printed]?.name);
  }

  private printTest({ name, run, status, message }: TestResult): void {
    const verdict = status === 'passed' ? 'OK' : 'FAIL';
    const time = run === undefined ? '' : ` (${this.seconds.get(run)?.toFixed(1)}s)`;
    const siblings = this.plan.filter((test) => run !== undefined && test.run === run);
    if (siblings.length > 1) {
      if (siblings[0].name === name) this.print(`== Test running ${run} ==${time}\n`);
      this.print(`== Test   ${name} ==\n  ${name}: ${verdict}\n`);
    } else {
      this.print(`== Test ${name} ==\n${name}: ${verdict}${time}\n`);
    }
    if (message) this.print(`${indent(message)}\n`);
  }
}
