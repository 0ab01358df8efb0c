import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { execa, type Options } from 'execa';
import { PACKAGE_ROOT } from '../../../grade/host/package.js';

export const XV6LAB = join(PACKAGE_ROOT, 'bin/xv6lab.js');

export interface Started {
  /** Standard output and standard error so far. */
  output(): string;
  waitFor(pattern: RegExp): Promise<RegExpExecArray>;
  /** Resolves to the exit status. */
  ended: Promise<number | undefined>;
  kill(signal?: NodeJS.Signals): Promise<number | undefined>;
}

export async function until<T>(check: () => T | Promise<T>): Promise<NonNullable<T>> {
  for (; ; await sleep(25)) {
    const value = await check();
    if (value) return value;
  }
}

/** A temporary folder and the processes that were started for it, which `close` clears away together. */
export class Workspace {
  readonly folder = mkdtempSync(join(tmpdir(), 'xv6lab-class-'));
  private readonly started: Started[] = [];

  path(...parts: string[]): string {
    return join(this.folder, ...parts);
  }

  start(file: string, args: string[], options: Options = {}): Started {
    // Addresses that the user has set must never be reached from here.
    const env = { XV6LAB_REDIS: undefined, XV6LAB_URL: undefined, ...options.env };
    const child = execa(file, args, { cwd: this.folder, input: '', ...options, env, reject: false, all: true });
    let output = '';
    let over = false;
    child.all?.on('data', (chunk) => {
      output += chunk;
    });
    const ended = child.then(({ exitCode }) => {
      over = true;
      return exitCode;
    });
    const started: Started = {
      output: () => output,
      ended,
      waitFor: (pattern) =>
        until(() => {
          const match = pattern.exec(output);
          if (!match && over) throw new Error(`${args.join(' ')} ended before it printed ${pattern}:\n${output}`);
          return match;
        }),
      kill: (signal = 'SIGKILL') => {
        child.kill(signal);
        return ended;
      },
    };
    this.started.push(started);
    return started;
  }

  xv6lab(args: string[], options?: Options): Started {
    return this.start(process.execPath, [XV6LAB, ...args], options);
  }

  async run(args: string[], options?: Options): Promise<{ status: number | undefined; output: string }> {
    const command = this.xv6lab(args, options);
    return { status: await command.ended, output: command.output() };
  }

  /** It keeps nothing on disk unless `settings` say so. */
  async redis(port: number, settings: string[] = []): Promise<Started & { url: string }> {
    const server = this.start('redis-server', ['--bind', '127.0.0.1', '--port', `${port}`, '--save', '', ...settings]);
    await server.waitFor(/Ready to accept connections/);
    return { ...server, url: `redis://127.0.0.1:${port}` };
  }

  async close(): Promise<void> {
    await Promise.all(this.started.map((started) => started.kill()));
    rmSync(this.folder, { recursive: true, force: true });
  }
}
