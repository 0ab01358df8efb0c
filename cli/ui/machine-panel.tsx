import { Box, renderToString } from 'ink';
import type { Sample } from '../interactive/views.js';
import { InspectorView, layOutInspector } from './inspector-view.js';
import { KeyHints } from './key-hints.js';
import { StatusLine } from './status-line.js';

export interface PanelState {
  sample: Sample;
  /** What is running, in a word or two. */
  name: string;
  prefixed: boolean;
  columns: number;
  rows: number;
}

const LEAST_ROWS_FOR_STATUS = 4;
const LEAST_ROWS_FOR_HINTS = 8;

/** The last column stays empty, so that no terminal takes a row of the panel to run on into the next. */
export const panelWidth = (columns: number): number => Math.max(1, columns - 1);

/** The rows below the guest's console. */
export function drawMachinePanel({ sample, name, prefixed, columns, rows }: PanelState): string[] {
  if (rows < LEAST_ROWS_FOR_STATUS) return [];
  const { status, inspection } = sample;
  const width = panelWidth(columns);
  const layout = layOutInspector(width, rows);
  const panel = (
    <Box flexDirection="column">
      {inspection && layout && <InspectorView inspection={inspection} layout={layout} />}
      <StatusLine status={status} name={name} width={width} />
      {rows >= LEAST_ROWS_FOR_HINTS && (
        <KeyHints prefixed={prefixed} running={status.running} inspecting={inspection !== undefined} width={width} />
      )}
    </Box>
  );
  return renderToString(panel, { columns: width }).split('\n');
}
