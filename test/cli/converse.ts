import { execa } from 'execa';

/** Starts an emulator on pipes, types each line at a prompt, and quits at the last prompt. */
export function converse(program, args, options, ...lines) {
  const child = execa(program, args, options);
  const keys = [...lines.map((line) => `${line}\n`), '\x01x'];
  let unanswered = '';
  child.stdout.on('data', (bytes) => {
    unanswered += bytes;
    if (!unanswered.endsWith('\n$ ')) return;
    unanswered = '';
    child.stdin.write(keys.shift() ?? '');
  });
  return child;
}
