import { Text } from 'ink';
import type { ReactElement } from 'react';

const FRAMES = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';

/** A view with a spinner redraws this often. Faster would take time from the machines. */
export const FRAME_MS = 200;

export function Spinner({ now }: { now: number }): ReactElement {
  return <Text color="cyan">{FRAMES[Math.floor(now / FRAME_MS) % FRAMES.length]}</Text>;
}
