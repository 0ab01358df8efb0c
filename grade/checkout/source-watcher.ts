// Notices when a checkout's sources change. It polls, because change events never come for a folder that is shared
// with Windows, a container or a file server, and that is where many students keep their work. Where they do come,
// they cut the wait for the next look short.
import { watch } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../core/errors.js';
import { changesBetween, scanTree, type TreeScan } from './tree-scan.js';

const SOURCE = /\.(c|h|S|ld|pl|mk|txt)$|(^|\/)(Makefile|README)$/;
/** The course's Makefile writes this one. */
const GENERATED = 'user/usys.S';
const BUSY_FOLDERS = ['kernel', 'user'];
const POLL_MS = 40;
/** However large the tree is, looking at it takes no more than this share of a core. */
const MOST_SHARE = 1 / 40;
/** An editor may save in several steps, such as a rename and then a write. */
const SETTLE_MS = 10;
/** A file that changes during this many builds in a row is one that the Makefile writes. */
const BUILDS_THAT_SHOW_A_PRODUCT = 3;

export class SourceWatcher {
  private seen: TreeScan;
  /** By path: in how many of the latest builds it changed. */
  private changedInBuilds = new Map<string, number>();
  private wake: (() => void) | undefined;

  constructor(private readonly directory: string) {
    this.seen = this.scan();
    for (const folder of BUSY_FOLDERS) this.listenTo(folder);
  }

  /** Call it after a build. Returns the sources that changed meanwhile, which the build may have missed. */
  changesDuringBuild(): string[] {
    const before = this.seen;
    this.seen = this.scan();
    const changed = changesBetween(before, this.seen);
    this.changedInBuilds = new Map(changed.map((path) => [path, (this.changedInBuilds.get(path) ?? 0) + 1]));
    return [...this.changedInBuilds].flatMap(([path, builds]) => (builds < BUILDS_THAT_SHOW_A_PRODUCT ? path : []));
  }

  /** Resolves to the paths that changed, once they have stopped changing. */
  async nextChange(): Promise<string[]> {
    for (let last = this.seen; ; ) {
      const start = performance.now();
      const now = this.scan();
      const changed = changesBetween(this.seen, now);
      if (changed.length > 0 && changesBetween(last, now).length === 0) {
        this.seen = now;
        return changed;
      }
      last = now;
      const pause = Math.max(POLL_MS, (performance.now() - start) / MOST_SHARE);
      await (changed.length > 0 ? sleep(SETTLE_MS) : this.pauseUntilEvent(pause));
    }
  }

  private pauseUntilEvent(milliseconds: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, milliseconds);
      this.wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  private listenTo(folder: string): void {
    try {
      watch(join(this.directory, folder), { persistent: false }, (_, name) => {
        if (name && SOURCE.test(name)) this.wake?.();
      }).on('error', () => {});
    } catch {
      // Polling finds the change a little later.
    }
  }

  private scan(): TreeScan {
    // A file may vanish in the middle of one look.
    const scan = scanTree(this.directory, SOURCE) ?? scanTree(this.directory, SOURCE);
    if (!scan) throw new UserError('the checkout cannot be read, or has too many files to watch; leave out --watch');
    if (scan['user/usys.pl']) delete scan[GENERATED];
    return scan;
  }
}
