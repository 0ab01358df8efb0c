// The class benchmarks. Each runs the real commands against a Redis of its own on loopback.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Worker } from 'bullmq';
import type { Outcome } from '../../grade/class/job.js';
import { QUEUE_NAME } from '../../grade/class/queue/redis-connection.js';
import { packTree } from '../../grade/class/source/archive.js';
import { readCheckoutFolder } from '../../grade/class/source/folder.js';
import { MEGABYTE } from '../../grade/class/submission-limits.js';
import { freePort } from '../../grade/host/free-port.js';
import { makeReport, testResult } from '../../grade/report/report.js';
import { BUILT_IN_RUBRICS } from '../../grade/rubric/built-in.js';
import { Workspace, XV6LAB } from '../grade/class/processes.js';

export interface Throughput {
  workers: number;
  submissions: number;
  seconds: number;
  perHour: number;
  /** What every copy got, as in "140/140". */
  score: string;
}

export interface ThroughputOptions {
  /** Copies for each worker. The whole takes about twice this many grades' time. */
  copies?: number;
  /** Holds each worker to a core of its own (Linux), so that one worker cannot borrow the other core to compile on. */
  pinned?: boolean;
  /** More flags for `xv6lab batch`. */
  flags?: string[];
}

export interface CoordinatorCost {
  submissions: number;
  seconds: number;
  cpuSeconds: number;
  peakMegabytes: number;
}

const REPORT_USAGE =
  'data:text/javascript,process.on("exit", () => console.log("usage", JSON.stringify(process.resourceUsage())))';

async function withClass<T>(
  checkout: string,
  size: number,
  measure: (space: Workspace, port: number, url: string) => Promise<T>,
): Promise<T> {
  const space = new Workspace();
  try {
    const archive = packTree(readCheckoutFolder(checkout));
    mkdirSync(space.path('class'));
    for (let index = 0; index < size; index++) writeFileSync(space.path(`class/student-${index}.tar.gz`), archive);
    const port = await freePort();
    const { url } = await space.redis(port, ['--appendonly', 'yes']);
    return await measure(space, port, url);
  } finally {
    await space.close();
  }
}

/** Times `xv6lab batch` from its start to its exit, and checks that all got one and the same score. */
async function timeBatch(space: Workspace, url: string, flags: string[]): Promise<CoordinatorCost & { score: string }> {
  const start = performance.now();
  const words = ['--import', REPORT_USAGE, XV6LAB, 'batch', 'class', '--out', 'out', '--redis', url, ...flags];
  const batch = space.start(process.execPath, words);
  if ((await batch.ended) !== 0) throw new Error(batch.output());
  const seconds = (performance.now() - start) / 1000;

  const scores = readdirSync(space.path('out/results')).map((name) => {
    const { report } = JSON.parse(readFileSync(space.path('out/results', name, 'result.json'), 'utf8'));
    return report && !report.buildError ? `${report.score}/${report.possible}` : undefined;
  });
  const [score] = scores;
  if (!score || scores.some((other) => other !== score)) throw new Error(`not graded alike:\n${batch.output()}`);
  const usage: NodeJS.ResourceUsage = JSON.parse((await batch.waitFor(/^usage (.*)$/m))[1]);
  const cpuSeconds = (usage.userCPUTime + usage.systemCPUTime) / 1e6;
  return { submissions: scores.length, seconds, cpuSeconds, peakMegabytes: (usage.maxRSS * 1024) / MEGABYTE, score };
}

/** Copies of a checkout, each built in the sandbox and graded in full, by 1 and then 2 workers with `--jobs 1`. */
export async function measureThroughput(checkout: string, options: ThroughputOptions = {}): Promise<Throughput[]> {
  const { copies = 3, pinned = false, flags = [] } = options;
  const figures: Throughput[] = [];
  for (const workers of [1, 2]) {
    await withClass(checkout, copies * workers, async (space, _port, url) => {
      for (let core = 0; core < workers; core++) {
        const [file, ...words] = [...(pinned ? ['taskset', '-c', `${core}`] : []), process.execPath, XV6LAB];
        await space.start(file, [...words, 'worker', '--redis', url, '--jobs', '1']).waitFor(/Ready/);
      }
      const { submissions, seconds, score } = await timeBatch(space, url, ['--starter', resolve(checkout), ...flags]);
      figures.push({ workers, submissions, seconds, perHour: (3600 * submissions) / seconds, score });
    });
  }
  return figures;
}

/** The size of a real one: every test of the mmap lab, and two logs. */
function standInOutcome(): Outcome {
  const [{ name, tests }] = BUILT_IN_RUBRICS;
  const base64 = Buffer.alloc(4096, 'test: OK\n').toString('base64');
  const files = ['xv6.out.mmaptest', 'xv6.out.usertests'].map((log) => ({ name: log, base64 }));
  const results = tests.map((test) => testResult(test));
  return { status: 'graded', report: makeReport(name, results), files };
}

/** What `xv6lab batch --redis` itself costs for archives of a checkout: the worker is a fake that answers at once. */
export async function measureCoordinator(checkout: string, sizes = [200, 2000]): Promise<CoordinatorCost[]> {
  const figures: CoordinatorCost[] = [];
  const outcome = standInOutcome();
  for (const size of sizes) {
    await withClass(checkout, size, async (space, port, url) => {
      const connection = { host: '127.0.0.1', port };
      const worker = new Worker(QUEUE_NAME, async () => outcome, { connection, concurrency: 16 });
      const { score: _, ...cost } = await timeBatch(space, url, ['--starter', resolve(checkout)]).finally(() =>
        worker.close(),
      );
      figures.push(cost);
    });
  }
  return figures;
}
