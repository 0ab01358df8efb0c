// Results scroll away above, as ordinary terminal lines. Below them stay the bar and the submissions in hand.

import { Box, render, Static, Text } from 'ink';
import type { ReactElement } from 'react';
import { oneLine } from '../../../grade/host/one-line.js';
import type { BatchProgress, Line, Tone } from './batch-progress.js';

const FRAME_MS = 200;
const MOST_RUNNING = 8;

const MARKS: Record<Tone, [mark: string, colour: string]> = {
  full: ['✓', 'green'],
  partial: ['•', 'yellow'],
  refused: ['✗', 'magenta'],
  error: ['!', 'red'],
  notice: ['i', 'cyan'],
};

export interface BatchViewProps {
  progress: BatchProgress;
  lines: Line[];
  now: number;
  columns: number;
}

function clock(seconds: number): string {
  const whole = Math.round(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, '0')}`;
}

function ResultLine({ line }: { line: Line }): ReactElement {
  const [mark, colour] = MARKS[line.tone];
  return (
    <Box>
      <Box flexShrink={0} width={2}>
        <Text color={colour}>{mark}</Text>
      </Box>
      <Text>{line.text}</Text>
    </Box>
  );
}

function Pending({ progress, now, columns }: Omit<BatchViewProps, 'lines'>): ReactElement {
  const { done, total, running } = progress;
  const width = Math.max(Math.min(40, columns - 32), 5);
  const filled = Math.floor((width * done) / total);
  const left = progress.secondsLeft(now);
  return (
    <Box flexDirection="column" marginTop={1}>
      {[...running].slice(0, MOST_RUNNING).map(([name, since]) => (
        <Text key={name} wrap="truncate">
          {clock((now - since) / 1000).padStart(5)} {oneLine(name)}
        </Text>
      ))}
      {running.size > MOST_RUNNING && <Text wrap="truncate">{`      and ${running.size - MOST_RUNNING} more`}</Text>}
      <Text wrap="truncate">
        {'█'.repeat(filled).padEnd(width, '░')} {done}/{total}
        {left !== undefined && `  about ${clock(left)} left`}
      </Text>
      <Text wrap="truncate">{progress.tally()}</Text>
    </Box>
  );
}

export function BatchView({ lines, ...rest }: BatchViewProps): ReactElement {
  return (
    <>
      <Static items={lines} style={{ width: rest.columns }}>
        {(line, index) => <ResultLine key={index} line={line} />}
      </Static>
      {rest.progress.done < rest.progress.total && <Pending {...rest} />}
    </>
  );
}

export interface Display {
  add(line: Line): void;
  close(): void;
}

/** Drawn on a timer, so that the cost does not grow with the number of events. */
export function showBatch(progress: BatchProgress): Display {
  const lines: Line[] = [];
  const frame = (): ReactElement => (
    <BatchView progress={progress} lines={[...lines]} now={Date.now()} columns={process.stdout.columns || 80} />
  );
  const app = render(frame());
  const timer = setInterval(() => app.rerender(frame()), FRAME_MS);
  return {
    add: (line) => void lines.push(line),
    close: () => {
      clearInterval(timer);
      app.rerender(frame());
      app.unmount();
    },
  };
}
