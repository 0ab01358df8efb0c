// Shows on a terminal that make is at work, since it runs silently.
import { type FSWatcher, watch } from 'node:fs';
import { join } from 'node:path';
import { type Checkout, findCheckout } from '../../grade/checkout/checkout.js';
import { oneLine } from '../../grade/host/one-line.js';
import { type CheckoutFlags, prepareCheckout, tell } from './options.js';

/** A build with nothing to do ends before the first frame. */
const FRAME_MS = 250;
const ERASE_LINE = '\r\x1b[K';

function watchObjects(directory: string, onObject: (path: string) => void): FSWatcher[] {
  return ['kernel', 'user'].flatMap((folder) => {
    try {
      const watcher = watch(
        join(directory, folder),
        (_, name) => name?.endsWith('.o') && onObject(`${folder}/${name}`),
      );
      return watcher.on('error', () => {});
    } catch {
      // The time is still shown.
      return [];
    }
  });
}

/** As `prepareCheckout`, with a line that counts the seconds and the compiled files, and then goes away. */
export async function prepareWithProgress(directory: string | undefined, flags: CheckoutFlags): Promise<Checkout> {
  const { stderr, env } = process;
  if (!flags.build || !stderr.isTTY || env.TERM === 'dumb') return prepareCheckout(directory, flags);
  const start = performance.now();
  const objects = new Set<string>();
  const watchers = watchObjects(findCheckout(directory).directory, (path) => objects.add(path));
  let isShown = false;
  const clock = setInterval(() => {
    const seconds = ((performance.now() - start) / 1000).toFixed(1);
    const files = objects.size > 0 ? `, ${objects.size} compiled: ${[...objects].at(-1)}` : '';
    stderr.write(ERASE_LINE + oneLine(`xv6lab: building, ${seconds} s${files}`).slice(0, (stderr.columns || 80) - 1));
    isShown = true;
  }, FRAME_MS);
  const erase = (): void => {
    if (isShown) stderr.write(ERASE_LINE);
    isShown = false;
  };
  try {
    return await prepareCheckout(directory, flags, (text) => {
      erase();
      tell(text);
    });
  } finally {
    clearInterval(clock);
    for (const watcher of watchers) watcher.close();
    erase();
  }
}
