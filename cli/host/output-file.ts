import { openSync, writeFileSync } from 'node:fs';
import { fileError } from '../../grade/host/files.js';

/**
 * Empties a file, and returns the function that adds to it. What is added is in the file at once, so a killed emulator
 * loses nothing. After a failure `tell` is told, and nothing more is written. `what` is such as "the log".
 */
export function openOutputFile(
  what: string,
  path: string,
  tell: (text: string) => void,
): (content: Uint8Array | string) => void {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'w');
  } catch (error) {
    throw fileError(`write ${what}`, path, error);
  }
  return (content) => {
    try {
      if (descriptor !== undefined) writeFileSync(descriptor, content);
    } catch (error) {
      descriptor = undefined;
      tell(fileError(`write ${what}`, path, error).message);
    }
  };
}
