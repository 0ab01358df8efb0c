// Watches the memory of a process with all its descendants, which no resource limit covers. Linux only; elsewhere 0.
import { readdirSync, readFileSync } from 'node:fs';

const WATCH_INTERVAL_MS = 100;

function treeBytes(pid: string): number {
  try {
    const status = readFileSync(`/proc/${pid}/status`, 'latin1');
    const children = readdirSync(`/proc/${pid}/task`).flatMap(
      (thread) => readFileSync(`/proc/${pid}/task/${thread}/children`, 'latin1').match(/\d+/g) ?? [],
    );
    const own = 1024 * Number(/^RssAnon:\s*(\d+)/m.exec(status)?.[1] ?? 0);
    const shared = 1024 * Number(/^RssShmem:\s*(\d+)/m.exec(status)?.[1] ?? 0);
    return children.reduce((sum, child) => sum + treeBytes(child), own + shared);
  } catch {
    // It ended while we looked.
    return 0;
  }
}

/** Returns the function that stops watching. */
export function watchMemory(pid: number | undefined, maxBytes: number, onPassed: () => void): () => void {
  const timer = setInterval(() => {
    if (treeBytes(String(pid)) > maxBytes) onPassed();
  }, WATCH_INTERVAL_MS);
  return () => clearInterval(timer);
}
