import { fstatSync } from 'node:fs';

/** Whether standard output and standard error go to one place, where our text must not break into the guest's lines. */
export function outputsAreJoined(): boolean {
  const [output, errors] = [fstatSync(1), fstatSync(2)];
  return output.ino !== 0 && output.dev === errors.dev && output.ino === errors.ino;
}
