// QEMU's `spike` board, which ISA test suites expect: its only way out is the host-target interface.

import { Htif } from '../devices/htif.js';
import { readSymbols } from '../elf/symbols.js';
import { UserError } from '../errors.js';
import { type Board, type BoardParts, type BoardSize, describeBoard, finishBoard } from './board.js';

const HTIF = { base: 0x100_0000, size: 0x1000 };
const WORD_BYTES = 8;

/** Finds `tohost` and `fromhost`: at the program's symbols of those names, or else at the board's own addresses. */
function locateWords({ options }: BoardParts): { tohost: number; fromhost: number } {
  const symbols = readSymbols(options.kernel);
  const [tohost, fromhost] = ['tohost', 'fromhost'].map((wanted) => symbols.find(({ name }) => name === wanted));
  if (tohost && fromhost) return { tohost: Number(tohost.address), fromhost: Number(fromhost.address) };
  if (!tohost && !fromhost) return { fromhost: HTIF.base, tohost: HTIF.base + WORD_BYTES };
  throw new UserError(`${options.kernelName} defines only one of tohost and fromhost; define both, as 8 bytes each`);
}

export const spikeDeviceTree = (size: BoardSize): Uint8Array =>
  describeBoard(size, {
    compatible: 'ucbbar,spike-bare-dev',
    model: 'ucbbar,spike-bare,qemu',
    chosen: { 'stdout-path': '/htif' },
    htif: { compatible: 'ucb,htif0', reg: [0, HTIF.base, 0, HTIF.size] },
  });

export function assembleSpikeBoard(parts: BoardParts): Board {
  const htif = new Htif(parts);
  const { tohost, fromhost } = locateWords(parts);
  parts.bus.attach(tohost, WORD_BYTES, htif.tohost);
  parts.bus.attach(fromhost, WORD_BYTES, htif.fromhost);
  return finishBoard(parts, htif, spikeDeviceTree(parts.options));
}
