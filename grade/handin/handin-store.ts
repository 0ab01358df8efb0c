// The server's hand-ins, as submissions/STUDENT/NUMBER/. Each is put together in incoming/ and moved in with one
// rename, so a crash leaves it whole or absent.

import { mkdir, mkdtemp, readdir, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { UserError } from '../../core/errors.js';
import { extensionOf } from '../class/source/archive.js';
import { digest } from '../host/digest.js';
import { makeFolderDurably, renameDurably, writeDurably } from '../host/durable-writes.js';
import { readStored } from '../host/stored-json.js';
import { type Receipt, receiptSchema } from './protocol.js';

const RECEIPT_FILE = 'receipt.json';
const ARCHIVE_STEM = 'handin';

/** Any id becomes one harmless path component, and no two become the same. */
export function folderNameOf(student: string): string {
  return student.replace(/^\.|[^\p{L}\p{N}@._-]/gu, (letter) =>
    Buffer.from(letter).toString('hex').replace(/../g, '%$&'),
  );
}

export class HandinStore {
  private readonly receipts = new Map<string, Receipt[]>();
  private readonly lastNumber = new Map<string, number>();
  private readonly submissions: string;
  private readonly incoming: string;

  private constructor(folder: string) {
    this.submissions = join(folder, 'submissions');
    this.incoming = join(folder, 'incoming');
  }

  static async open(folder: string, students: string[]): Promise<HandinStore> {
    const store = new HandinStore(folder);
    await makeFolderDurably(store.submissions, 0o700);
    await mkdir(store.incoming, { recursive: true, mode: 0o700 });
    for (const name of await readdir(store.incoming)) {
      if (name.startsWith('upload-')) await rm(join(store.incoming, name), { recursive: true });
    }
    const present = new Set(await readdir(store.submissions));
    for (const student of students) if (present.has(folderNameOf(student))) await store.load(student);
    return store;
  }

  /** Oldest first. */
  receiptsOf(student: string): readonly Receipt[] {
    return this.receipts.get(student) ?? [];
  }

  resultFolderOf(receipt: Receipt): string {
    return join(this.folderOf(receipt), 'result');
  }

  /** Lends a folder that is cleared away afterwards, or at the next start. */
  async withScratch<T>(use: (folder: string) => Promise<T>): Promise<T> {
    const folder = await mkdtemp(join(this.incoming, 'upload-'));
    return use(folder).finally(() => rm(folder, { recursive: true, force: true }));
  }

  /** Resolves once the hand-in would survive a power cut. */
  async add(student: string, archive: Buffer, receivedAt: Date): Promise<Receipt> {
    const number = (this.lastNumber.get(student) ?? 0) + 1;
    this.lastNumber.set(student, number);
    const facts = { receivedAt: receivedAt.toISOString(), bytes: archive.length, sha256: digest(archive) };
    const receipt: Receipt = { version: 1, student, number, ...facts };
    await this.withScratch(async (scratch) => {
      await writeDurably(join(scratch, ARCHIVE_STEM + extensionOf(archive)), archive);
      await writeDurably(join(scratch, RECEIPT_FILE), `${JSON.stringify(receipt, null, 2)}\n`);
      await makeFolderDurably(join(this.submissions, folderNameOf(student)));
      await renameDurably(scratch, this.folderOf(receipt));
    });
    this.remember(student, [...this.receiptsOf(student), receipt]);
    return receipt;
  }

  async archiveOf(receipt: Receipt): Promise<Buffer> {
    const folder = this.folderOf(receipt);
    const name = (await readdir(folder)).find((entry) => entry.startsWith(`${ARCHIVE_STEM}.`));
    const archive = name === undefined ? undefined : await readFile(join(folder, name));
    if (archive && digest(archive) === receipt.sha256) return archive;
    throw new Error(`the archive in ${folder} does not match its receipt; restore it from a backup`);
  }

  private folderOf({ student, number }: Receipt): string {
    return join(this.submissions, folderNameOf(student), String(number));
  }

  private remember(student: string, receipts: Receipt[]): void {
    receipts.sort((a, b) => a.number - b.number);
    this.receipts.set(student, receipts);
  }

  private async load(student: string): Promise<void> {
    const folder = join(this.submissions, folderNameOf(student));
    const numbers = (await readdir(folder)).filter((name) => /^\d+$/.test(name));
    const receipts: Receipt[] = [];
    for (const number of numbers) {
      const path = join(folder, number, RECEIPT_FILE);
      const receipt = await readStored(path, receiptSchema);
      if (!receipt) throw new UserError(`${path} is missing; restore it from a backup, or move its folder away`);
      // The place decides, so that staff can move a hand-in that was made with the wrong key.
      receipts.push({ ...receipt, student, number: Number(number) });
    }
    this.remember(student, receipts);
    this.lastNumber.set(student, Math.max(0, ...numbers.map(Number)));
  }
}
