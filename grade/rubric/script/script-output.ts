// Reads a course grade script and what it prints. Its output has the verdicts, and only its source has the points.

import { plainText } from '../../host/terminal-filter.js';
import { type TestResult, testResult } from '../../report/report.js';

export interface DeclaredTest {
  name: string;
  points: number;
}

const DECLARATION = /^[ \t]*@test\(\s*(\d+)\s*(?:,\s*(["'])(.*?)\2)?.*\n\s*def (?:test_)?(\w+)/gm;
const HEADING = /== Test (.*?) == /;

export function declaredTests(source: string): DeclaredTest[] {
  return [...source.matchAll(DECLARATION)]
    .map(([, points, , title, name]) => ({
      name: plainText(title ?? name.replaceAll('_', ' ')).trim(),
      points: Number(points),
    }))
    .filter(({ points }) => points > 0);
}

function verdictOf(test: DeclaredTest, section: string): TestResult | undefined {
  const lines = section.split('\n');
  const at = lines.findIndex((line) => line.includes(`${test.name}: OK`) || line.includes(`${test.name}: FAIL`));
  if (at < 0) return undefined;
  if (lines[at].includes(`${test.name}: OK`)) return testResult(test);
  const below = lines.slice(at + 1);
  const end = below.findIndex((line) => !line.startsWith('    '));
  const details = below.slice(0, end < 0 ? undefined : end).map((line) => line.slice(4));
  return testResult(test, [...(section.includes('Timeout!') ? ['Timeout!'] : []), ...details].join('\n'));
}

/** The 2019 scripts print "name: OK" with no heading. This gives their output the later form. */
function withHeadings(output: string, declared: readonly DeclaredTest[]): string {
  if (HEADING.test(output)) return output;
  const lines = output.split('\n').map((line) => {
    const name = declared.find((test) => line.replace(/^ {2}/, '').startsWith(`${test.name}: `))?.name;
    return name ? `== Test ${name} == ${line.replace(/: (Timeout! )(?=OK|FAIL)/, ': ')}` : line;
  });
  return lines.join('\n');
}

/** The tests that have ended. While the script is `running`, its last heading is left out. */
export function finishedTests(output: string, declared: readonly DeclaredTest[], running: boolean): TestResult[] {
  const parts = withHeadings(plainText(output), declared)
    .split(HEADING)
    .slice(1, running ? -2 : undefined);
  const waiting = [...declared];
  const results: TestResult[] = [];
  for (let index = 0; index < parts.length; index += 2) {
    const at = waiting.findIndex(({ name }) => name === parts[index].trim());
    const result = at >= 0 && verdictOf(waiting.splice(at, 1)[0], parts[index + 1]);
    if (result) results.push(result);
  }
  return results;
}

export function totalOf(output: string): { score: number; possible: number } | undefined {
  const total = [...output.matchAll(/^Score: (\d+)\/(\d+)\s*$/gm)].at(-1);
  return total && { score: Number(total[1]), possible: Number(total[2]) };
}
