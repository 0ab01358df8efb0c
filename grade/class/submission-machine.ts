// The machine that a submission's Makefile asks for, as far as the class's limits allow it.
import { askMake } from '../checkout/ask-make.js';
import type { Checkout } from '../checkout/checkout.js';
import type { CommandRunner } from '../checkout/command-runner.js';
import { quoteLine } from '../host/one-line.js';
import type { Plan } from './job.js';
import { GRADER_LIMITS, megabytes, Refusal } from './submission-limits.js';

/** Inside the checkout, and safe both as a target for make and as a shell pattern. */
const PLAIN_PATH = /^\w[\w.+-]*(\/\w[\w.+-]*)*$/;

function checkPath(fromTop: string): void {
  if (PLAIN_PATH.test(fromTop)) return;
  throw new Refusal(
    `its Makefile gives QEMU the file ${JSON.stringify(quoteLine(fromTop))}, which is outside the checkout or has an unusual name`,
  );
}

/** With a starter, the RAM is the starter's. */
export async function withSubmissionMachine(
  checkout: Checkout,
  plan: Plan,
  runner: CommandRunner,
  note: (text: string) => void,
): Promise<Checkout> {
  const asked = await askMake(checkout, { runner, note, checkPath });
  if (plan.starter !== undefined) return { ...asked, ramBytes: plan.ramBytes };
  if ((asked.ramBytes ?? 0) <= GRADER_LIMITS.guestRamBytes) return asked;
  throw new Refusal(`its Makefile asks for more than ${megabytes(GRADER_LIMITS.guestRamBytes)} of RAM`);
}
