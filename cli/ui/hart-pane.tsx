import { Box, Text } from 'ink';
import type { ReactElement } from 'react';
import { MODE_NAMES } from '../../core/cpu/cause-names.js';
import { hex } from '../../core/hex.js';
import type { Activity } from '../../core/machine.js';
import { oneLine } from '../../grade/host/one-line.js';
import type { HartView } from '../interactive/views.js';
import { formatRegister } from './format-numbers.js';
import { PaneTitle } from './pane-title.js';
import { MODE_COLORS } from './status-line.js';

const ACTIVITIES: Record<Activity, string> = {
  running: '',
  waiting: ', idle',
  parked: ', idle',
  spinning: ', spinning',
};

const NAME_WIDTH = 7;
const FULL_DIGITS = 16;
/** Any Sv39 user address or physical address fits. */
const LEAST_DIGITS = 10;

/** The title and the program counter. */
export const HART_HEADER_ROWS = 2;

export function HartPane({ hart, width, height }: { hart: HartView; width: number; height: number }): ReactElement {
  const rows = height - HART_HEADER_ROWS;
  const fitting = (digits: number): number => Math.floor((width + 1) / (NAME_WIDTH + digits + 1));
  const columns = Math.max(1, fitting(FULL_DIGITS) >= 2 ? fitting(FULL_DIGITS) : fitting(LEAST_DIGITS));
  const digits = Math.max(LEAST_DIGITS, Math.min(FULL_DIGITS, Math.floor((width + 1) / columns) - NAME_WIDTH - 1));
  const usedRows = Math.min(rows, Math.ceil(hart.registers.length / columns));
  const lines = Array.from({ length: usedRows }, (_, row) =>
    hart.registers.filter((_, index) => index % usedRows === row).slice(0, columns),
  );
  return (
    <Box flexDirection="column" width={width} height={height} flexShrink={0}>
      <PaneTitle title={`hart ${hart.id}: ${MODE_NAMES[hart.mode]} mode${ACTIVITIES[hart.activity]}`} width={width} />
      <Text wrap="truncate">
        <Text dimColor>{'pc'.padEnd(NAME_WIDTH)}</Text>
        {hex(hart.pc)}{' '}
        <Text bold color={MODE_COLORS[hart.mode]}>
          {oneLine(hart.place ?? '')}
        </Text>
      </Text>
      {lines.map((cells) => (
        <Text key={cells[0].name} wrap="truncate">
          {cells.map(({ name, value }, column) => (
            <Text key={name}>
              <Text dimColor>{name.padEnd(NAME_WIDTH)}</Text>
              {formatRegister(value, digits).padEnd(column < cells.length - 1 ? digits + 1 : 0)}
            </Text>
          ))}
        </Text>
      ))}
    </Box>
  );
}
