// Turns the staff's choices into a plan, so that a mistake in them stops the command before anything is graded.

import { UserError } from '../../core/errors.js';
import { askMake } from '../checkout/ask-make.js';
import { openCheckout } from '../checkout/checkout.js';
import { builtInRubric } from '../rubric/built-in.js';
import { chooseRubric } from '../rubric/choose.js';
import { findLabScript } from '../rubric/script/lab-script.js';
import type { Plan } from './job.js';
import { packTree } from './source/archive.js';
import { readStaffFiles } from './starter.js';

export interface PlanChoices {
  starter?: string;
  protect?: string[];
  /** A file, or the name of a built-in rubric. */
  rubric?: string;
  cpus?: number;
  seed?: number;
  seeds?: number;
}

export async function makePlan(choices: PlanChoices, notify: (text: string) => void): Promise<Plan> {
  const { seed, seeds, protect = [] } = choices;
  const chosen = choices.rubric === undefined ? undefined : chooseRubric(choices.rubric);
  if (choices.starter === undefined) {
    if (protect.length > 0) throw new UserError('--protect takes its files from the starter; give --starter too');
    notify('Without --starter, each submission is graded by its own test programs, which it may have changed.');
    return { rubric: chosen, cpus: choices.cpus, seed, seeds };
  }
  const checkout = await askMake(openCheckout(choices.starter), { note: notify });
  const rubric = chosen ?? builtInRubric(checkout);
  const gradedBy = rubric?.name ?? findLabScript(checkout).name;
  if (!rubric && (seeds ?? 1) > 1) throw new UserError('--seeds needs a rubric, and this lab has none; give --rubric');
  const staffFiles = readStaffFiles(checkout.directory, protect);
  notify(`Grading by ${gradedBy}, with the starter's ${[...staffFiles.keys()].join(', ')}.`);
  // The machine is the starter's too, or a submission could hide its races on one hart.
  const cpus = choices.cpus ?? rubric?.cpus ?? checkout.cpus;
  return { rubric, starter: packTree(staffFiles).toString('base64'), cpus, ramBytes: checkout.ramBytes, seed, seeds };
}
