import { Text } from 'ink';
import type { ReactElement } from 'react';

export function PaneTitle({ title, width }: { title: string; width: number }): ReactElement {
  return (
    <Text wrap="truncate">
      <Text dimColor>── </Text>
      <Text bold>{title}</Text>
      <Text dimColor> {'─'.repeat(Math.max(0, width - title.length - 4))}</Text>
    </Text>
  );
}
