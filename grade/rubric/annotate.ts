import type { Report } from '../report/report.js';
import type { Rubric } from './rubric.js';

/** Adds to a report what the rubric hides from students, and a flag for each run whose output was forged. */
export function annotate(report: Report, rubric: Rubric | undefined): Report {
  const withShow = <Item>(item: Item, run: string | undefined): Item => {
    const show = rubric?.runs.find(({ name }) => name === run)?.show ?? 'all';
    return show === 'all' ? item : { ...item, show };
  };
  const flags = report.runs.flatMap(({ name, forgery }) => (forgery ? [`forged output in ${name}: ${forgery}`] : []));
  return {
    ...report,
    tests: report.tests.map((test) => withShow(test, test.run)),
    runs: report.runs.map((run) => withShow(run, run.name)),
    ...(flags.length > 0 && { flags: [...new Set(flags)] }),
  };
}
