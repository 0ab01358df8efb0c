import { UserError } from '../../../core/errors.js';
import { type Checkout, findCheckout } from '../../../grade/checkout/checkout.js';
import { gradeCheckout } from '../../../grade/grade-checkout.js';
import { writeUserFile } from '../../../grade/host/files.js';
import type { GradeListener } from '../../../grade/report/grade-events.js';
import { toGradescope } from '../../../grade/report/gradescope.js';
import type { Report } from '../../../grade/report/report.js';
import { chooseRubric } from '../../../grade/rubric/choose.js';
import { type CheckoutFlags, tell } from '../../host/options.js';
import { failureMessages, reportDetails, whereLogsAre } from './details.js';
import { PlainReader } from './plain-reader.js';
import { type WatchRound, watch } from './watch.js';

export interface GradeFlags extends CheckoutFlags {
  only?: string;
  rubric?: string;
  seeds?: number;
  jobs?: number;
  deep?: boolean;
  watch?: boolean;
  json?: boolean;
  plain?: boolean;
  gradescope?: string;
  logs?: string;
}

interface View {
  onEvent: GradeListener;
  /** Shows one boot's failure at once, while others are still running. */
  preview?(report: Report): void;
  close?(): Promise<void>;
  /** What standard output ends with. */
  conclusion(report: Report): string;
}

const EXIT_LOST_POINTS = 1;

const asJson = (value: unknown): string => `${JSON.stringify(value, undefined, 2)}\n`;
const print = (text: string): boolean => process.stdout.write(text);
const paragraphs = (texts: string[]): string => texts.map((text) => `\n${text}\n`).join('');

const tellNotes: GradeListener = (event) => {
  if (event.type === 'started') tell(`grading ${event.subject}`);
  if (event.type === 'note') tell(event.text);
};

function plainView(): View {
  const reader = new PlainReader(print);
  return {
    onEvent(event) {
      tellNotes(event);
      reader.read(event);
    },
    conclusion(report) {
      if (report.buildError) return '';
      const details = paragraphs(reportDetails(report));
      return `${details}${details && '\n'}Score: ${report.score}/${report.possible}\n`;
    },
  };
}

async function checklistView(): Promise<View> {
  const { showGradeView } = await import('../../ui/grade-view.js');
  const view = showGradeView();
  return {
    ...view,
    preview: (report) => view.showBelow(paragraphs(reportDetails(report)).trimEnd()),
    conclusion: (report) =>
      report.buildError ? '' : paragraphs([...failureMessages(report), ...reportDetails(report)]),
  };
}

const canDraw = ({ plain }: GradeFlags): boolean => !plain && process.stdout.isTTY && process.env.TERM !== 'dumb';

async function chooseView(flags: GradeFlags): Promise<View> {
  if (flags.json) return { onEvent: tellNotes, conclusion: asJson };
  return canDraw(flags) ? checklistView() : plainView();
}

async function gradeAndShow(checkout: Checkout, flags: GradeFlags, round?: WatchRound): Promise<void> {
  const rubric = flags.rubric === undefined ? undefined : chooseRubric(flags.rubric);
  const view = await chooseView(flags);
  const onEvent: GradeListener = (event) => {
    view.onEvent(event);
    round?.onEvent(event);
  };
  const watching = round && { watching: true, signal: round.signal, onBootReport: view.preview };
  const report = await gradeCheckout(checkout, { ...flags, rubric, onEvent, ...watching }).finally(() =>
    view.close?.(),
  );

  const logs = whereLogsAre(report);
  if (logs && !report.buildError) tell(logs);
  await new Promise((resolve) => process.stdout.write(view.conclusion(report), resolve));
  if (flags.gradescope !== undefined)
    writeUserFile("Gradescope's results", flags.gradescope, asJson(toGradescope(report)));
  if (report.buildError) throw new UserError(`the build failed; ${logs}\n${report.buildError}`);
  if (report.tests.some(({ status }) => status === 'failed')) process.exitCode = EXIT_LOST_POINTS;
}

export async function grade(directory: string | undefined, flags: GradeFlags): Promise<void> {
  const checkout = findCheckout(directory);
  if (flags.watch) await watch(checkout, canDraw(flags), (round) => gradeAndShow(checkout, flags, round));
  else await gradeAndShow(checkout, flags);
}
