import { test } from 'vitest';
import { Pte, Status } from '../../../core/cpu/privileged.js';
import { Dice, hex, times } from './dice.js';
import { attempt, expectSameAsQemu, inMode, MACHINE, SCRATCH, SUPERVISOR, USER } from './guest.js';

const [ROOT, MIDDLE, LAST] = times(3, (page) => SCRATCH + 0x1000 * page);
/** Aligned for a megapage. */
const TARGET = SCRATCH + 0x20_0000;
/** User code runs in a second mapping of RAM, this far above the first. */
const USER_SHIFT = 0x4000_0000;
const ALL = Pte.V | Pte.R | Pte.W | Pte.X | Pte.A | Pte.D;
const ECALL = 0x73;

const entry = (address: number, flags: number) => BigInt(address / 4 + flags);
const poke = (address: number, value: bigint | number) => `li a0, ${hex(address)}; li a1, ${hex(value)}; sd a1, (a0)`;
const logAt = (address: number) => `li a0, ${hex(address)}; ld a0, (a0); log a0`;
const setBits = (bits: number) => `li a0, ${bits}; csrs mstatus, a0`;

const PAGING = [
  poke(ROOT, entry(MIDDLE, Pte.V)),
  poke(ROOT + 16, entry(0x8000_0000, ALL)),
  poke(ROOT + 24, entry(0x8000_0000, ALL | Pte.U)),
  poke(MIDDLE, entry(LAST, Pte.V)),
  `setcsr satp, ${hex((8n << 60n) | BigInt(ROOT / 0x1000))}`,
].join('\n');

/** From the mode itself, or from machine mode through MPRV. The access finds its address in a2. */
function accessAs(mode: number, throughMprv: boolean, address: bigint | number, access: string, paged = true): string {
  const run = throughMprv
    ? attempt(`${setBits(Status.MPRV | (mode << 11))}; ${access}; ecall`)
    : inMode(mode, access, paged && mode === USER ? USER_SHIFT : 0);
  return `sfence.vma; li a2, ${hex(address)}; li a3, 0x1122334455667788\n${run}\nlog a3`;
}

test('paging: permissions, SUM, MXR, MPRV, superpages, and the A and D bits', () => {
  const dice = new Dice();
  const cases = times(500, () => {
    const [mode, level] = [dice.pick([USER, SUPERVISOR, SUPERVISOR]), dice.pick([0, 0, 0, 1, 2])];
    const access = dice.pick(['ld a3, (a2)', 'sd a3, (a2)', 'jr a2', 'lr.d a3, (a2)', 'lbu a3, 1(a2)', 'sb a3, 1(a2)']);
    const throughMprv = access !== 'jr a2' && dice.oneIn(3);
    const flags = dice.below(256) | (dice.oneIn(10) ? 0 : Pte.V) | (dice.oneIn(2) ? Pte.R : 0);
    const status = (dice.oneIn(2) ? Status.SUM : 0) | (dice.oneIn(2) ? Status.MXR : 0);
    const base = (level === 2 ? 0x8000_0000 : TARGET) + (level > 0 && dice.oneIn(6) ? 0x1000 : 0);
    const leaf = entry(base, flags) | (dice.oneIn(20) ? 1n << BigInt(54 + dice.below(10)) : 0n);
    const slot = [LAST, MIDDLE, ROOT][level];
    const address =
      BigInt(level === 2 ? TARGET - 0x8000_0000 : 0) | (dice.oneIn(20) ? 1n << BigInt(39 + dice.below(25)) : 0n);
    return {
      name: `${access} at ${hex(address)} in mode ${mode}, MPRV ${throughMprv}, status ${hex(status)}, level ${level}, PTE ${hex(leaf)}`,
      code: [
        PAGING,
        poke(slot, leaf),
        poke(TARGET, ECALL),
        setBits(status),
        accessAs(mode, throughMprv, address, access),
        logAt(slot),
        logAt(TARGET),
      ].join('\n'),
    };
  });
  expectSameAsQemu(cases);
});

test('misaligned accesses, within a page and across two', () => {
  const dice = new Dice();
  const [first, second] = [TARGET + 0x5000, TARGET];
  const cases = times(200, () => {
    const access = `${dice.pick(['lh', 'lhu', 'lw', 'lwu', 'ld', 'sh', 'sw', 'sd'])} a3, (a2)`;
    const address = 0x1000 - 1 - dice.below(10);
    const [low, high] = times(2, () => dice.pick([ALL, ALL, ALL, Pte.V | Pte.R | Pte.A, 0]));
    const noise = [first + 0xff0, first + 0xff8, second];
    return {
      name: `${access} at ${hex(address)} with flags ${hex(low)} and ${hex(high)}`,
      code: [
        PAGING,
        poke(LAST, entry(first, low)),
        poke(LAST + 8, entry(second, high)),
        ...noise.map((at) => poke(at, dice.bits(64))),
        accessAs(SUPERVISOR, false, address, access),
        ...noise.map(logAt),
      ].join('\n'),
    };
  });
  expectSameAsQemu(cases);
});

test('reservations', () => {
  const sequences = [
    'lr.d a3, (a2); sc.d a4, a5, (a2)',
    'lr.w a3, (a2); sc.w a4, a5, (a2)',
    'lr.w a3, (a2); sc.w a4, a5, (a2); sc.w a4, zero, (a2)',
    'lr.d a3, (a2); addi a2, a2, 64; sc.d a4, a5, (a2)',
    'sc.d a4, a5, (a2)',
    `lr.d a3, (a2)\n${inMode(MACHINE, '')}\nsc.d a4, a5, (a2)`,
  ];
  const start = `${poke(TARGET, 0x1234_5678_9abc_def0n)}; li a2, ${TARGET}; li a3, 0; li a5, -2`;
  expectSameAsQemu(sequences.map((name) => ({ name, code: `${start}\n${name}\nlog a3; log a4; ${logAt(TARGET)}` })));
});

test('PMP: matching, priority and permissions', () => {
  const dice = new Dice();
  const cases = times(200, () => {
    const mode = dice.pick([USER, SUPERVISOR, MACHINE]);
    const access = dice.pick(['lw a3, (a2)', 'sw a3, (a2)', 'jr a2']);
    // Whole pages, because QEMU caches one verdict for a page. Entry 0 only gives the next its lower bound.
    const pages = times(4, () => dice.below(8)).sort();
    const configs = times(4, (n) => (n === 0 ? 0 : (dice.pick([0, 1, 3]) << 3) | dice.pick([0, 1, 3, 4, 5, 7])));
    const addresses = pages.map((page) => (TARGET + 0x1000 * page) / 4);
    const isTop = (n) => configs[n] >> 3 === 1;
    for (const n of [3, 2, 1]) {
      if (configs[n] >> 3 === 3 && isTop(n + 1)) configs[n] &= 7;
      if (configs[n] >> 3 === 3) addresses[n] |= dice.pick([0x1ff, 0x3ff]);
    }
    const config = configs.reduceRight((all, byte) => all * 256 + byte);
    const address = TARGET + 0x1000 * dice.below(8) + dice.pick([0, 0xff8]);
    const program = `${addresses.map((value, n) => `setcsr pmpaddr${n}, ${hex(value)}`).join('; ')}; setcsr pmpcfg0, ${hex(config)}`;
    return {
      name: `${access} at ${hex(address)} in mode ${mode} after ${program}`,
      code: [poke(address, ECALL), program, accessAs(mode, false, address, access, false), logAt(address)].join('\n'),
    };
  });
  expectSameAsQemu(cases);
});
