import { existsSync } from 'node:fs';
import { UserError } from '../../core/errors.js';
import { BUILT_IN_RUBRICS } from './built-in.js';
import { loadRubric, type Rubric } from './rubric.js';

/** A rubric file, or else the built-in rubric of that name, such as mmap-2022. */
export function chooseRubric(pathOrName: string): Rubric {
  const builtIn = BUILT_IN_RUBRICS.find(({ name }) => name === pathOrName);
  return builtIn && !existsSync(pathOrName) ? builtIn : loadRubric(pathOrName);
}

/** The tests whose names hold `text`, in any case. */
export function selectTests<Test extends { name: string }>(tests: readonly Test[], text: string): Test[] {
  const selected = tests.filter(({ name }) => name.toLowerCase().includes(text.toLowerCase()));
  if (selected.length > 0) return selected;
  const names = tests.map(({ name }) => JSON.stringify(name)).join(', ');
  throw new UserError(`no test has ${JSON.stringify(text)} in its name; the tests are ${names}`);
}
