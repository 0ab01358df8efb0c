// Grades one job: unpacks it, puts the staff's tests in, builds it in the sandbox, and boots what came out.
import { join } from 'node:path';
import { UserError } from '../../core/errors.js';
import { type Checkout, isCheckout, openCheckout } from '../checkout/checkout.js';
import { gradeCheckout } from '../grade-checkout.js';
import { type Job, type Outcome, outcomeOfFailure, type Plan } from './job.js';
import { keptFiles } from './kept-files.js';
import { checkBuildTools } from './sandbox/check-build-tools.js';
import { confinedRunner } from './sandbox/confined-runner.js';
import { OutOfTime } from './sandbox/run-confined.js';
import { unpackCheckout, unpackTree } from './source/archive.js';
import { type Tree, writeTree } from './source/tree.js';
import { imposeStaffFiles } from './starter.js';
import { GRADER_LIMITS, Refusal } from './submission-limits.js';
import { withSubmissionMachine } from './submission-machine.js';

function checkoutOf(sources: Tree, folder: string): Checkout {
  writeTree(sources, folder);
  if (!isCheckout(folder)) throw new Refusal("its Makefile is not xv6's: it does not make fs.img");
  return openCheckout(folder);
}

async function gradeSources(sources: Tree, plan: Plan, sandbox: boolean, scratch: string): Promise<Outcome> {
  const { rubric, cpus, seed, seeds } = plan;
  const found = checkoutOf(sources, join(scratch, 'xv6'));
  const compiler = await checkBuildTools(sandbox);
  const confined = confinedRunner(sources, sandbox);
  const machineNotes: string[] = [];
  const checkout = await withSubmissionMachine(found, plan, confined, (text) => machineNotes.push(text));
  // A compiler or a grade script that gives up may lack something on this machine. Any other complaint is about the
  // submission: it has no rubric, or its build made no kernel that can be loaded.
  let mayBeOurs = false;
  try {
    const whole = await gradeCheckout(checkout, {
      ...{ rubric, cpus, seed, seeds, jobs: 1, logs: join(scratch, 'logs') },
      // Our caller's limit comes first.
      backstopSeconds: 2 * GRADER_LIMITS.seconds,
      runner: (command) => {
        mayBeOurs = true;
        return confined(command);
      },
      onEvent: ({ type }) => {
        if (type === 'build-finished') mayBeOurs = false;
      },
    });
    const { host, ...report } = whole;
    return {
      status: 'graded',
      notes: [...machineNotes, ...(host?.notes ?? [])],
      compiler,
      report,
      files: keptFiles(whole),
    };
  } catch (error) {
    if (!(error instanceof UserError) || error instanceof Refusal) throw error;
    const message = error.message.replaceAll(`${checkout.directory}/`, '').replace(/; leave out --no-build.*/, '');
    throw mayBeOurs ? new Error(message) : new Refusal(message);
  }
}

/** Rejects if the failure is ours and another try may help. `scratch` is an empty folder. */
export async function gradeJob({ archive, plan }: Job, sandbox: boolean, scratch: string): Promise<Outcome> {
  let altered: string[] | undefined;
  try {
    const sources = await unpackCheckout(Buffer.from(archive, 'base64'));
    if (plan.starter) altered = imposeStaffFiles(sources, await unpackTree(Buffer.from(plan.starter, 'base64')));
    return { ...(await gradeSources(sources, plan, sandbox, scratch)), altered };
  } catch (error) {
    // A build that hangs would hang again, so it waits for the next run.
    if (error instanceof Refusal || error instanceof OutOfTime) return { ...outcomeOfFailure(error), altered };
    throw error;
  }
}
