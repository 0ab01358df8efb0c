import { render, renderToString } from 'ink';
import type { ReactElement } from 'react';
import type { GradeListener } from '../../grade/report/grade-events.js';
import { Checklist } from './checklist.js';
import { GradeProgress } from './grade-progress.js';
import { FRAME_MS } from './spinner.js';

export interface GradeView {
  onEvent: GradeListener;
  /** Leaves the whole checklist on the screen. Call it however grading ends. */
  close(): Promise<void>;
}

/** A live checklist on a terminal. It is drawn on a clock, so a flood of events costs no more than a few. */
export function showGradeView(stdout: NodeJS.WriteStream = process.stdout): GradeView {
  const progress = new GradeProgress(performance.now());
  const columns = (): number => stdout.columns || 80;
  // Ink wipes the scrollback to redraw anything taller than the window, so the live list keeps within it.
  const frame = (rows?: number): ReactElement => (
    <Checklist progress={progress} now={performance.now()} columns={columns()} rows={rows} />
  );
  const app = render(null, { stdout, exitOnCtrlC: false });
  const clock = setInterval(() => app.rerender(frame(stdout.rows || 24)), FRAME_MS).unref();
  return {
    onEvent: (event) => progress.apply(event, performance.now()),
    async close(): Promise<void> {
      clearInterval(clock);
      const exited = app.waitUntilExit();
      app.rerender(null);
      app.unmount();
      await exited;
      if (progress.subject) stdout.write(`${renderToString(frame(), { columns: columns() })}\n`);
    },
  };
}
