import { createInterface, type Interface } from 'node:readline';
import { Writable } from 'node:stream';
import { UserError } from '../../../core/errors.js';
import type { Dialogue } from '../../../grade/handin/tarball.js';
import { plainText } from '../../../grade/host/terminal-filter.js';

/** Asks on standard error, and reads a line for each answer, from a terminal or a pipe. */
export class TerminalDialogue implements Dialogue {
  private piped: { reader: Interface; lines: AsyncIterator<string> } | undefined;

  constructor(private readonly yes: boolean) {}

  say(text: string): void {
    process.stderr.write(`${plainText(text)}\n`);
  }

  async confirm(question: string): Promise<boolean> {
    if (this.yes) return true;
    const answer = await this.ask(`${plainText(question)} [y/N] `, false);
    if (answer === undefined) throw new UserError('no answer came; run this at a terminal, or give --yes');
    return /^y(es)?$/i.test(answer.trim());
  }

  async askForKey(): Promise<string> {
    const key = await this.ask('Your key, from the course staff (it is not shown): ', true);
    if (key === undefined) throw new UserError('no key came; run this at a terminal, or put the key in myapi.key');
    return key;
  }

  close(): void {
    this.piped?.reader.close();
  }

  private async ask(prompt: string, secret: boolean): Promise<string | undefined> {
    if (process.stdin.isTTY) return askAtTerminal(prompt, secret);
    // One reader for all questions, since a pipe may bring every answer at once.
    if (!this.piped) {
      const reader = createInterface({ input: process.stdin, crlfDelay: Infinity });
      this.piped = { reader, lines: reader[Symbol.asyncIterator]() };
    }
    process.stderr.write(prompt);
    const { value } = await this.piped.lines.next();
    process.stderr.write('\n');
    return value;
  }
}

function askAtTerminal(prompt: string, secret: boolean): Promise<string | undefined> {
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  const reader = createInterface({ input: process.stdin, output: secret ? nowhere : process.stderr, terminal: true });
  if (secret) process.stderr.write(prompt);
  return new Promise<string | undefined>((resolve, reject) => {
    reader.once('SIGINT', () => reject(new UserError('stopped; nothing was sent')));
    reader.once('close', () => resolve(undefined));
    reader.question(prompt, resolve);
  }).finally(() => {
    reader.close();
    if (secret) process.stderr.write('\n');
  });
}
