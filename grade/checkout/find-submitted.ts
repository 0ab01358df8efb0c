// Finds the checkout in a folder that a student uploaded. It never takes the bundled system, nor a checkout that
// merely holds the folder, which could be the staff's.
import { readdirSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { UserError } from '../../core/errors.js';
import { fileError } from '../host/files.js';
import { plainText } from '../host/terminal-filter.js';
import { type Checkout, isCheckout, openCheckout } from './checkout.js';

const DEEPEST = 8;
const NEVER_A_CHECKOUT = /^(\.|__MACOSX$|node_modules$)/;

/** Links are not followed: one could lead to the staff's solution. */
function foldersIn(folder: string): string[] {
  try {
    const entries = readdirSync(folder, { withFileTypes: true });
    return entries
      .filter((it) => it.isDirectory() && !NEVER_A_CHECKOUT.test(it.name))
      .map(({ name }) => join(folder, name));
  } catch (error) {
    throw fileError('read the folder', folder, error);
  }
}

/** The one checkout that is nearest the top of `folder`. Those in `others`, such as the starter, are passed over. */
export function findSubmittedCheckout(folder: string, others: readonly string[]): Checkout {
  const isPart = ['kernel', 'user'].includes(basename(resolve(folder))) && isCheckout(dirname(resolve(folder)));
  let level = [isPart ? dirname(resolve(folder)) : folder];
  for (let depth = 0; depth <= DEEPEST; depth++) {
    const [first, second] = level.filter(isCheckout).sort();
    if (second) {
      const [a, b] = [first, second].map((path) => JSON.stringify(relative(folder, path)));
      throw new UserError(plainText(`there is more than one xv6 checkout, ${a} and ${b}; hand in only one`));
    }
    if (first) return openCheckout(first);
    level = level.flatMap(foldersIn).filter((path) => others.every((other) => relative(path, other) !== ''));
  }
  throw new UserError(
    `${JSON.stringify(folder)} holds no xv6 checkout; hand in the folder with xv6's Makefile and kernel/`,
  );
}
