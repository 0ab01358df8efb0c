import { Text, type TextProps } from 'ink';
import type { ReactElement } from 'react';

export interface Item {
  /** Where the line is too narrow, the highest rank goes first. */
  rank: number;
  parts: (TextProps & { text: string })[];
}

const GAP = '  ';

const widthOf = (items: Item[]): number =>
  items.map(({ parts }) => parts.map(({ text }) => text).join('')).join(GAP).length;

/** As many whole items as fit on one line. */
export function Items({ items, width }: { items: Item[]; width: number }): ReactElement {
  let shown = items;
  while (shown.length > 1 && widthOf(shown) > width) {
    const worst = Math.max(...shown.map(({ rank }) => rank));
    shown = shown.toSpliced(
      shown.findLastIndex(({ rank }) => rank === worst),
      1,
    );
  }
  const parts = shown.flatMap(({ parts }, index) => (index === 0 ? parts : [{ text: GAP }, ...parts]));
  return (
    <Text wrap="truncate">
      {parts.map(({ text, ...style }, index) => (
        // biome-ignore lint/suspicious/noArrayIndexKey: the parts hold no state
        <Text key={index} {...style}>
          {text}
        </Text>
      ))}
    </Text>
  );
}
