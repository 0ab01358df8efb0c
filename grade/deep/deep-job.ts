// The deep checks as a job for a worker.

import type { System } from '../checkout/system.js';
import type { Artifact } from '../run/artifact.js';
import type { DeepResult } from './deep-result.js';
import { formatDeepResult } from './deep-result-text.js';
import { runDeepChecks } from './run-checks.js';

export interface DeepJob {
  system: System;
  headers: Record<string, string>;
  seed: number;
  /** All of the checks, if undefined. */
  only: string[] | undefined;
}

export interface DeepJobResult {
  results: DeepResult[];
  artifacts: Artifact[];
}

export async function runDeepJob({ system, headers, seed, only }: DeepJob): Promise<DeepJobResult> {
  const recordings: Artifact[] = [];
  const results = await runDeepChecks(system, headers, {
    seed,
    only,
    onResult({ name, status }, record) {
      if (status === 'fail')
        recordings.push({ kind: 'recording', name: `xv6.out.deep.${name}.replay`, bytes: record() });
    },
  });
  const log = Buffer.from(`${results.map(formatDeepResult).join('\n')}\n`);
  return { results, artifacts: [{ kind: 'console', name: 'xv6.out.deep', bytes: log }, ...recordings] };
}
