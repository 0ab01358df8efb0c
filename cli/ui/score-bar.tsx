import { Text } from 'ink';
import type { ReactElement } from 'react';

interface Props {
  score: number;
  lost: number;
  possible: number;
  width: number;
}

/** Points won, lost and still open, each with a shape of its own for terminals without colour. */
export function ScoreBar({ score, lost, possible, width }: Props): ReactElement {
  const cells = (points: number): number => (possible > 0 ? (points / possible) * width : 0);
  const red = Math.min(width, Math.ceil(cells(lost)));
  const green = Math.min(width - red, Math.round(cells(score)));
  return (
    <Text>
      <Text color="green">{'━'.repeat(green)}</Text>
      <Text color="red">{'╌'.repeat(red)}</Text>
      <Text dimColor>{'·'.repeat(width - green - red)}</Text>
    </Text>
  );
}
