// A deep check's result as plain text.
import type { DeepResult } from './deep-result.js';

const REQUIRED_BY: Record<DeepResult['requiredBy'], string> = {
  handout: 'the handout requires it',
  posix: 'only POSIX requires it',
};

/** One line for a pass. The whole explanation, which is long, is left to `formatExplanation`. */
export function formatDeepResult({ name, status, requiredBy, did, expected, saw, explanation }: DeepResult): string {
  if (status === 'pass') return `${name}: OK`;
  const why = explanation ? [explanation.summary, ...explanation.notes] : [];
  return [
    `${name}: FAIL (${REQUIRED_BY[requiredBy]})`,
    `  did:      ${did}`,
    `  expected: ${expected}`,
    `  saw:      ${saw}`,
    ...why.map((line, index) => `  ${index === 0 ? 'why:' : '    '}      ${line}`),
  ].join('\n');
}
