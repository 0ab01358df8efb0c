// Finds the failure that `xv6lab debug` is about, and the sources that go with it.
import { readdirSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { UserError } from '../../../core/errors.js';
import { type Checkout, findCheckout } from '../../../grade/checkout/checkout.js';

export interface ChosenRecording {
  path: string;
  /** The other failures of the same grading. */
  siblings: string[];
  /** The checkout that the recording is in, or else the one around the working folder. */
  checkout: Checkout;
}

const RECORDING = /^xv6\.out\..*\.replay$/;
/** One grading writes all its recordings within this time. */
const SAME_GRADING_MS = 1000;

function filesIn(folder: string, pattern: RegExp): { path: string; savedAt: number }[] {
  try {
    return readdirSync(folder)
      .filter((name) => pattern.test(name))
      .map((name) => join(folder, name))
      .map((path) => ({ path, savedAt: statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0 }));
  } catch {
    return [];
  }
}

/** The recordings of the latest grading or run that failed. A test comes before a deep check. */
function lastFailures(folder: string): string[] {
  const all = filesIn(folder, RECORDING);
  const newest = Math.max(...all.map(({ savedAt }) => savedAt));
  const isDeep = (path: string): number => Number(path.includes('xv6.out.deep.'));
  return all
    .filter(({ savedAt }) => newest - savedAt < SAME_GRADING_MS)
    .sort((a, b) => isDeep(a.path) - isDeep(b.path) || a.savedAt - b.savedAt)
    .map(({ path }) => path);
}

function checkoutAround(folder: string): Checkout {
  try {
    return findCheckout(folder);
  } catch (error) {
    if (error instanceof UserError) return findCheckout();
    throw error;
  }
}

export function chooseRecording(given: string | undefined): ChosenRecording {
  const isFolder = given === undefined || statSync(given, { throwIfNoEntry: false })?.isDirectory();
  if (!isFolder) return { path: given, siblings: [], checkout: checkoutAround(dirname(resolve(given))) };
  const folder = resolve(given ?? '.');
  const checkout = checkoutAround(folder);
  const here = lastFailures(folder);
  const [path, ...siblings] = here.length > 0 || checkout.bundled ? here : lastFailures(checkout.directory);
  if (path) return { path, siblings, checkout };
  throw new UserError(
    `no failure is recorded in ${JSON.stringify(checkout.bundled ? folder : checkout.directory)}; ` +
      'xv6lab grade, run and qemu keep a recording when something fails',
  );
}

/** The source files that were saved after a recording was made, as paths from the checkout's top. */
export function editedSince(recording: string, { directory, bundled }: Checkout): string[] {
  if (bundled) return [];
  const recordedAt = statSync(recording).mtimeMs;
  return ['kernel', 'user']
    .flatMap((folder) => filesIn(join(directory, folder), /\.[ch]$/))
    .filter(({ savedAt }) => savedAt > recordedAt)
    .map(({ path }) => path.slice(directory.length + 1));
}
