import type { HostLoop } from '../../core/runner.js';

/** Node's event loop, as a runner needs it. */
export const nodeLoop: HostLoop = {
  now: () => performance.now(),
  later(callback, delay) {
    if (delay > 0) {
      const timer = setTimeout(callback, delay);
      return () => clearTimeout(timer);
    }
    const immediate = setImmediate(callback);
    return () => clearImmediate(immediate);
  },
};
