// How a boot or a command ended.

/** `prompt` is the good ending. After `hang` no progress is possible, `timeout` is a limit's, and `exit` a power-off. */
export const ENDINGS = ['prompt', 'panic', 'hang', 'timeout', 'exit'] as const;
export type Ending = (typeof ENDINGS)[number];

export interface Verdict {
  /** `prompt` unless something went wrong. */
  ending: Ending;
  /** Why it did not come back to the prompt: the panic's line, or the limit that was reached. */
  reason?: string;
}

const ENDING_WORDS: Record<Ending, string> = {
  prompt: 'came back to the prompt',
  panic: 'ended in a kernel panic',
  hang: 'hung',
  timeout: 'timed out',
  exit: 'ended early',
};

/** As in "timed out: still printing after 1,000 bytes". */
export function describeEnding({ ending, reason }: Verdict): string {
  return reason ? `${ENDING_WORDS[ending]}: ${reason.replace(/^panic: /, '')}` : ENDING_WORDS[ending];
}
