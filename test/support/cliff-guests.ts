// Bare-metal guests that collide in one of the engine's tables, overflow it, or lean on a slow path. Each runs in
// supervisor mode with paging, prints "[", does its work `rounds` times, and prints a checksum and "]".
import { csrByName } from '../../core/cpu/csr-table.js';
import { Cause, Pte, Status } from '../../core/cpu/privileged.js';
import { assemble } from '../../core/isa/assemble.js';
import { operationNamed } from '../../core/isa/table.js';
import { DECODED_INDEX_BITS, HASH_MULTIPLIER, PROFILE_ENTRIES, RAM_BASE } from '../../core/layout.js';
import { AssembledProgram, buildElf, R } from './program.js';

const PAGE = 4096;
const TABLES = RAM_BASE + (8 << 20);
const DATA = RAM_BASE + (10 << 20);
export const CLIFF_RAM_BYTES = 16 << 20;

const EVERY_PERMISSION = Pte.V | Pte.R | Pte.W | Pte.X | Pte.A | Pte.D;
const csr = (name) => csrByName(name).number;
const satpOf = (root) => (8n << 60n) | BigInt(root / PAGE);
const range = (count) => Array.from({ length: count }, (_, index) => index);

class PageTables {
  bytes = Buffer.alloc(DATA - TABLES);
  used = 0;

  /** A new root table, which maps RAM and the devices at their own addresses. */
  addRoot() {
    const root = this.allocate();
    this.map(root, RAM_BASE, RAM_BASE, 2);
    for (const device of [0, 0x1000_0000]) this.map(root, device, device, 1);
    return root;
  }

  /** Returns the address of the leaf. */
  map(root, virtual, physical, leafLevel = 0, flags = 0) {
    const entryAt = (table, level) => table - TABLES + (Math.floor(virtual / 2 ** (12 + 9 * level)) % 512) * 8;
    let table = root;
    for (let level = 2; level > leafLevel; level--) {
      const at = entryAt(table, level);
      if (this.bytes.readUInt32LE(at) === 0) this.bytes.writeUInt32LE(this.allocate() / 4 + Pte.V, at);
      table = (this.bytes.readUInt32LE(at) >>> 10) * PAGE;
    }
    this.bytes.writeUInt32LE(physical / 4 + EVERY_PERMISSION + flags, entryAt(table, leafLevel));
    return TABLES + entryAt(table, leafLevel);
  }

  allocate() {
    return TABLES + PAGE * this.used++;
  }
}

/** `write` gets the program, and a `loop` that repeats what its argument writes. The checksum is a0. */
function guest(write) {
  return (rounds) => {
    const code = new AssembledProgram();
    const tables = new PageTables();
    const root = tables.addRoot();
    const set = (name, value) => code.li(R.t0, value).op('csrrw', { rs1: R.t0, imm: csr(name) });
    const print = (letter) => code.li(R.t0, letter.charCodeAt(0)).op('sb', { rs1: R.s11, rs2: R.t0 });
    set('pmpaddr0', -1);
    set('pmpcfg0', 0x1f);
    set('satp', satpOf(root));
    set('medeleg', 1 << Cause.USER_ECALL);
    set('mstatus', Status.FS | (1 << 11));
    code
      .la(R.t0, 'main')
      .op('csrrw', { rs1: R.t0, imm: csr('mepc') })
      .op('mret')
      .label('main');
    code
      .li(R.s11, 0x1000_0000)
      .li(R.sp, DATA + PAGE / 2)
      .li(R.a0, 1);
    const loop = (body) => {
      print('[').li(R.s0, rounds).label('round');
      body();
      code.op('addi', { rd: R.s0, rs1: R.s0, imm: -1 }).to('beq', 'done', { rs1: R.s0 }).to('jal', 'round');
      code
        .label('done')
        .op('csrrs', { rd: R.t0, imm: csr('fflags') })
        .op('add', { rd: R.a0, rs1: R.a0, rs2: R.t0 });
      for (const digit of range(16)) {
        code.op('srli', { rd: R.t0, rs1: R.a0, imm: 4 * digit }).op('andi', { rd: R.t0, rs1: R.t0, imm: 15 });
        code.op('addi', { rd: R.t0, rs1: R.t0, imm: 97 }).op('sb', { rs1: R.s11, rs2: R.t0 });
      }
      print(']').li(R.t0, 0x100000).li(R.t1, 0x5555).op('sw', { rs1: R.t0, rs2: R.t1 });
      code.label('off').to('jal', 'off');
    };
    write({ code, tables, root, loop });
    return buildElf([
      { address: RAM_BASE, bytes: code.bytes() },
      { address: TABLES, bytes: tables.bytes.subarray(0, tables.used * PAGE) },
    ]);
  };
}

/** Adds the checksum to the word that a register points to, and mixes the sum back in. */
function update(code, pointer) {
  code.op('ld', { rd: R.t1, rs1: pointer }).op('add', { rd: R.t1, rs1: R.t1, rs2: R.a0 });
  code.op('sd', { rs1: pointer, rs2: R.t1 }).op('xor', { rd: R.a0, rs1: R.t1, rs2: R.s0 });
}

function padTo(code, address) {
  while (code.here < address) code.op('addi');
}

const updatesAt = (addresses, frameSpacing = PAGE) =>
  guest(({ code, tables, root, loop }) => {
    for (const [index, address] of addresses.entries()) {
      tables.map(root, address, DATA + PAGE + index * frameSpacing);
      code.li(R.s2 + index, address);
    }
    loop(() => {
      for (const index of addresses.keys()) update(code, R.s2 + index);
    });
  });

const globalBesideCode = (isBetweenFunctions) =>
  guest(({ code, loop }) => {
    code.la(R.s2, 'global');
    loop(() => {
      update(code, R.s2);
      if (isBetweenFunctions) code.to('jal', 'later', { rd: R.ra });
    });
    padTo(code, Math.ceil(code.here / 8) * 8);
    code.label('global').op('addi').op('addi');
    code.label('later').op('addi', { rd: R.a0, rs1: R.a0, imm: 3 }).op('jalr', { rs1: R.ra });
  });

const stackBesideCode = guest(({ code, loop }) => {
  code.li(R.sp, RAM_BASE + PAGE - 64);
  loop(() => update(code, R.sp));
});

/** Calls `count` functions, `spacing` bytes apart, through a pointer. */
const callsThroughPointer = (count, spacing) =>
  guest(({ code, loop }) => {
    const first = RAM_BASE + PAGE;
    code.li(R.s3, first + count * spacing).li(R.s4, spacing);
    loop(() => {
      code.li(R.s2, first).label('call').op('jalr', { rd: R.ra, rs1: R.s2 });
      code.op('add', { rd: R.s2, rs1: R.s2, rs2: R.s4 }).to('bltu', 'call', { rs1: R.s2, rs2: R.s3 });
    });
    for (const index of range(count)) {
      padTo(code, first + index * spacing);
      code.op('addi', { rd: R.a0, rs1: R.a0, imm: 1 + (index % 1000) });
      code.op('jalr', { rs1: R.ra });
    }
  });

/** Instructions that all need one entry of the decoded cache. They write only temporaries. */
const collidingInstructions = guest(({ code, loop }) => {
  const indexOf = (bits) => Math.imul(bits, HASH_MULTIPLIER) >>> (32 - DECODED_INDEX_BITS);
  const candidates = range(1 << 20).map((imm) => (imm << 12) | assemble('lui', { rd: R.t1 }));
  loop(() => {
    for (const bits of candidates.filter((other) => indexOf(other) === 1).slice(0, 8)) {
      code.raw(bits).op('add', { rd: R.a0, rs1: R.a0, rs2: R.t1 });
    }
  });
});

/** Visits each address space in turn, and updates two pages there. */
const addressSpaces = (count) =>
  guest(({ code, tables, loop }) => {
    const roots = range(count).map(() => tables.addRoot());
    for (const [index, root] of roots.entries()) {
      for (const page of [0, 1]) tables.map(root, 0x20_0000 + page * PAGE, DATA + (2 * index + page + 1) * PAGE);
    }
    code
      .li(R.s3, satpOf(roots.at(-1)))
      .li(R.s4, 0x20_0000)
      .li(R.s5, 0x20_0000 + PAGE);
    loop(() => {
      code
        .li(R.s2, satpOf(roots[0]))
        .label('switch')
        .op('csrrw', { rs1: R.s2, imm: csr('satp') })
        .op('sfence.vma');
      for (const pointer of [R.s4, R.s5]) update(code, pointer);
      code.op('addi', { rd: R.s2, rs1: R.s2, imm: (roots[1] - roots[0]) / PAGE });
      code.to('bgeu', 'switch', { rs1: R.s3, rs2: R.s2 });
    });
  });

/** A program that makes system calls, and a kernel that serves each in an address space of its own, as xv6 does. */
const systemCalls = guest(({ code, tables, root, loop }) => {
  const [userRoot, userCode] = [tables.addRoot(), 0x20_0000];
  tables.map(userRoot, userCode, RAM_BASE, 0, Pte.U);
  code.li(R.s2, satpOf(root)).li(R.s3, satpOf(userRoot));
  code
    .la(R.s4, 'user')
    .li(R.t0, userCode - RAM_BASE)
    .op('add', { rd: R.s4, rs1: R.s4, rs2: R.t0 });
  code.la(R.t0, 'handler').op('csrrw', { rs1: R.t0, imm: csr('stvec') });
  loop(() => {
    code
      .op('csrrw', { rs1: R.s4, imm: csr('sepc') })
      .op('csrrw', { rs1: R.s3, imm: csr('satp') })
      .op('sfence.vma')
      .op('sret');
    code.label('user').op('addi', { rd: R.a0, rs1: R.a0, imm: 5 }).op('ecall');
    code
      .label('handler')
      .op('csrrw', { rs1: R.s2, imm: csr('satp') })
      .op('sfence.vma');
    update(code, R.sp);
  });
});

/** Maps a page, uses it and unmaps it again, beside two pages that stay. */
const growingHeap = guest(({ code, tables, root, loop }) => {
  const pages = [R.s2, R.s3, R.s4];
  const places = pages.map((register, index) => {
    code.li(register, 0x20_0000 + index * PAGE);
    return tables.map(root, 0x20_0000 + index * PAGE, DATA + (index + 1) * PAGE);
  });
  code.li(R.s5, places[2]).op('ld', { rd: R.s6, rs1: R.s5 });
  loop(() => {
    code.op('sd', { rs1: R.s5, rs2: R.s6 }).op('sfence.vma');
    for (const pointer of pages) update(code, pointer);
    code.op('sd', { rs1: R.s5 }).op('sfence.vma');
  });
});

/** Changes the immediate of an instruction in the loop, every round. */
const rewrittenCode = guest(({ code, loop }) => {
  code.la(R.s2, 'site').li(R.s3, assemble('addi', { rd: R.a0, rs1: R.a0 }));
  loop(() => {
    code.op('slli', { rd: R.t1, rs1: R.s0, imm: 20 }).op('or', { rd: R.t1, rs1: R.t1, rs2: R.s3 });
    code.op('sw', { rs1: R.s2, rs2: R.t1 }).op('fence.i').label('site').op('addi');
  });
});

/** `steps` are [name, rd, rs1, rs2, rs3] on f1 to f3, which start as 1, 3 and 7, and f4, the round's number. */
const arithmetic = (suffix, steps, rounding = 0) =>
  guest(({ code, loop }) => {
    const float = (name, rd, rs1, rs2 = 0, rs3 = 0) =>
      code.raw(assemble(name, { rd, rs1, rs2 }) | (((rs3 << 27) | (7 << 12)) & ~operationNamed(name).mask));
    code.op('csrrwi', { rs1: rounding, imm: csr('frm') });
    for (const [index, value] of [1, 3, 7].entries()) {
      code.li(R.t0, value);
      float(`fcvt.${suffix}.w`, 1 + index, R.t0);
    }
    loop(() => {
      code.op('andi', { rd: R.t0, rs1: R.s0, imm: 1023 });
      float(`fcvt.${suffix}.w`, 4, R.t0);
      for (const [name, ...registers] of steps) float(`${name}.${suffix}`, ...registers);
      float(suffix === 'd' ? 'fmv.x.d' : 'fmv.x.w', R.t1, 1);
      code.op('add', { rd: R.a0, rs1: R.a0, rs2: R.t1 });
    });
  });

// biome-ignore format: one calculation to a line
const [MIXED, FUSED, EXACT] = [
  [['fmul', 5, 4, 2], ['fadd', 1, 1, 5], ['fdiv', 1, 1, 3], ['fsqrt', 5, 1], ['fsub', 1, 1, 5], ['fsgnjx', 1, 1, 1]],
  [['fdiv', 5, 2, 3], ['fmadd', 1, 1, 5, 4], ['fnmsub', 6, 5, 4, 1], ['fmadd', 1, 6, 5, 2]],
  [['fmul', 5, 4, 2], ['fadd', 5, 5, 3], ['fmul', 5, 5, 3], ['fsub', 1, 5, 4]],
];

/** Each guest by name, with the rounds that the benchmark gives it. */
export const CLIFFS = {
  'data 1 GiB from its code': { build: updatesAt([0x4000_0000]), rounds: 1e8 },
  'six pages at round addresses': { build: updatesAt([2, 3, 4, 5, 16, 32].map((n) => n * 2 ** 28)), rounds: 2e7 },
  'one page at six addresses': {
    build: updatesAt(
      range(6).map((n) => 0x20_0000 + n * PAGE),
      0,
    ),
    rounds: 2e7,
  },
  'a global after its code': { build: globalBesideCode(false), rounds: 1e7 },
  'a global between two functions': { build: globalBesideCode(true), rounds: 1e7 },
  'a stack beside its code': { build: stackBesideCode, rounds: 1e7 },
  'functions 64 KiB apart': { build: callsThroughPointer(4, 0x10000), rounds: 5e6 },
  'functions that share a profile entry': { build: callsThroughPointer(2, 2 * PROFILE_ENTRIES), rounds: 1e7 },
  'instructions that share a decoded entry': { build: collidingInstructions, rounds: 1e8 },
  '6,000 hot functions': { build: callsThroughPointer(6000, 16), rounds: 6e3 },
  '8 address spaces': { build: addressSpaces(8), rounds: 2e4 },
  '100 address spaces': { build: addressSpaces(100), rounds: 2e3 },
  'system calls': { build: systemCalls, rounds: 1e5 },
  'a heap that grows and shrinks': { build: growingHeap, rounds: 1e5 },
  'code rewritten every round': { build: rewrittenCode, rounds: 1e5 },
  'double precision': { build: arithmetic('d', MIXED), rounds: 1e7 },
  'double precision, fused': { build: arithmetic('d', FUSED), rounds: 1e7 },
  'double precision, all exact': { build: arithmetic('d', EXACT), rounds: 1e7 },
  'double precision, rounding up': { build: arithmetic('d', MIXED, 3), rounds: 5e6 },
  'single precision': { build: arithmetic('s', MIXED), rounds: 1e7 },
  'single precision, fused': { build: arithmetic('s', FUSED), rounds: 1e7 },
};
