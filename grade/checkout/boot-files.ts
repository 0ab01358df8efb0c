import { relative } from 'node:path';
import type { Checkout } from './checkout.js';

/** What a build must make, from the checkout's top. The disk comes first, since usertests.c is the longest compile. */
export function bootFiles({ directory, diskPath, kernelPath, devices }: Checkout): string[] {
  const otherDisks = devices?.otherDisks.map(({ path }) => path) ?? [];
  return [diskPath, kernelPath, ...otherDisks].map((path) => relative(directory, path));
}
