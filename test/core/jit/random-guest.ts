// Seeded programs that never end and do all that a translator could get wrong, under paging and timer interrupts.
import { csrByName } from '../../../core/cpu/csr-table.js';
import { Interrupt, Pte, Status } from '../../../core/cpu/privileged.js';
import { assemble } from '../../../core/isa/assemble.js';
import { decode } from '../../../core/isa/decode.js';
import { OPERATIONS, operationNamed } from '../../../core/isa/table.js';
import { RAM_BASE } from '../../../core/layout.js';
import { Random } from '../../../core/scheduler/random.js';
import { AssembledProgram, buildElf, R } from '../../support/program.js';

const PAGE = 4096;
const CODE_PAGES = 6;
const RW = Pte.R | Pte.W;
const USED = Pte.A | Pte.D;
/** Neighbours that differ in every way: read-only, missing, and with A and D still to be set. */
const DATA_FLAGS = [RW | USED, RW, RW | USED, Pte.R, 0, RW | Pte.A, RW | USED];

export const Virtual = { CODE: 0x10000, DATA: 0x20000, CODE_ALIAS: 0x30000, LEAVES: 0x40000, STACK: 0x50000 };
const frame = (number) => RAM_BASE + number * PAGE;
const Frame = { ROOT: 1, MIDDLE: 2, LEAVES: 3, STACK: 4, OTHER_ROOT: 7, DATA: 8, CODE: 32, OTHER_CODE: 64 };

const EDGES = [
  0n,
  1n,
  -1n,
  2n ** 63n,
  2n ** 63n - 1n,
  2n ** 31n,
  2n ** 31n - 1n,
  -(2n ** 31n),
  2n ** 32n - 1n,
  63n,
  32n,
];
/** Free for any instruction to overwrite. s2 to s7 count loops, and t4 to t6 are the trap handler's. */
const FREE = [0, 3, 4, 5, 6, 7, 9, 10, 11, 12, 13, 14, 15];

const ofKind = (...kinds) =>
  OPERATIONS.filter(({ translation }) => kinds.includes(translation.kind)).map(({ name }) => name);
const [ALU, BRANCHES, ACCESSES] = [ofKind('alu'), ofKind('branch'), ofKind('load', 'store')];
const [ATOMICS, CSR_OPS] = [ofKind('amo', 'lr', 'sc'), ofKind('csr')];
const [FLOAT_ACCESSES, FLOATS] = [ofKind('float-load', 'float-store'), ofKind('float')];
/** Every page is mapped at these distances too, where it needs the same entry in the TLB's primary table. */
const ALIASES = [0, 0x1000_0000, 0x4000_0000, 0x5000_0000];
const SIZES = { 1: ['lbu', 'sb'], 2: ['lh', 'sh'], 4: ['lw', 'sw'], 8: ['ld', 'sd'] };
const csr = (name) => csrByName(name).number;
const entry = (number, flags) => ((BigInt(frame(number)) >> 12n) << 10n) | BigInt(flags ? flags | Pte.V : 0);

class Writer {
  labels = 0;
  /** Four-byte arithmetic instructions, which may be rewritten. */
  sites = [];

  constructor(
    readonly random,
    readonly code,
  ) {}

  pick = (items) => items[this.random.below(items.length)];
  between = (low, high) => low + this.random.below(high - low + 1);
  register = () => this.pick(FREE);
  pointer = () => this.pick(FREE.slice(1));
  newLabel = () => `L${this.labels++}`;
  operands = () => ({
    rd: this.register(),
    rs1: this.register(),
    rs2: this.register(),
    imm: this.random.below(2 ** 32) | 0,
  });
  randomAlu = () => assemble(this.pick(ALU), this.operands());

  address(spread = 40) {
    const page = this.random.below(4) ? this.between(0, 2) : this.random.below(DATA_FLAGS.length + 1);
    const alias = this.random.below(3) ? 0 : this.pick(ALIASES);
    return (
      alias +
      Virtual.DATA +
      page * PAGE +
      (this.random.below(2) ? this.between(-spread, spread) : this.random.below(PAGE))
    );
  }

  arithmetic() {
    this.sites.push(this.code.here);
    this.code.raw(this.randomAlu());
  }

  compressed() {
    for (;;) {
      const { operation, rd, bits, length } = decode(this.random.below(1 << 16));
      if (length === 2 && operation.translation.kind === 'alu' && FREE.includes(rd)) return this.code.raw(bits);
    }
  }

  edgeValue() {
    // Through memory, so that the translator cannot fold it.
    this.code.li(R.t0, this.pick(EDGES)).op('sd', { rs1: R.sp, rs2: R.t0, imm: -8 });
    this.code.op('ld', { rd: this.register(), rs1: R.sp, imm: -8 });
  }

  accesses() {
    const base = this.pick([R.sp, R.s0, this.pointer(), this.pointer()]);
    if (base === R.s0)
      this.code
        .op('andi', { rd: base, rs1: this.register(), imm: 0x78 })
        .li(R.t0, this.address())
        .op('add', { rd: base, rs1: base, rs2: R.t0 });
    else if (base !== R.sp) this.code.li(base, this.address());
    for (let i = this.between(1, 4); i > 0; i--) {
      this.code.op(this.pick(this.random.below(6) ? ACCESSES : FLOAT_ACCESSES), {
        ...this.operands(),
        rs1: base,
        imm: this.between(-48, base === R.sp ? -8 : 48),
      });
    }
  }

  floats() {
    for (let i = this.between(2, 6); i > 0; i--) {
      const { mask, name } = operationNamed(this.pick(FLOATS));
      const rounding = this.pick([7, 7, 7, 0, 1, this.random.below(8)]) << 12;
      this.code.raw(assemble(name, this.operands()) | ((rounding | (this.register() << 27)) & ~mask));
    }
    if (!this.random.below(4))
      this.code.op(this.pick(CSR_OPS), { ...this.operands(), imm: csr(this.pick(['fflags', 'fcsr'])) });
  }

  /** Goes round often enough for a region to give up the shortcut that fails in it. */
  repeat(body) {
    const top = this.newLabel();
    this.code.li(R.s7, this.between(20, 60)).label(top);
    body();
    this.code.op('addi', { rd: R.s7, rs1: R.s7, imm: -1 }).to('blt', top, { rs2: R.s7 });
  }

  collidingPages() {
    const address = this.address() % ALIASES[1];
    this.repeat(() => {
      for (const alias of ALIASES.slice(this.random.below(3))) {
        this.code
          .li(R.t0, address + alias)
          .op(this.pick(ACCESSES), { ...this.operands(), rs1: R.t0, imm: this.between(-8, 8) });
      }
    });
  }

  /** Stores to data that lies between two instructions, and now and then to the second of them. */
  dataInCode() {
    const { code } = this;
    const after = this.newLabel();
    this.repeat(() => {
      code.to('jal', after);
      const data = code.here - Virtual.CODE + Virtual.CODE_ALIAS;
      for (let i = 0; i < 4; i++) code.op('addi');
      code.label(after);
      this.arithmetic();
      code.li(R.t0, data);
      for (const size of [this.pick([1, 2]), this.pick([4, 8])]) {
        code.op(SIZES[size][1], { rs1: R.t0, rs2: R.s7, imm: this.pick([0, 16 - size]) });
      }
      code.op('ld', { rd: this.register(), rs1: R.t0, imm: 8 });
      if (!this.random.below(3)) this.rewrite();
    });
  }

  atomics() {
    const base = this.pointer();
    this.code.li(base, this.address() & (this.random.below(8) ? ~7 : ~1));
    if (this.random.below(2))
      this.code.op('lr.d', { rd: this.register(), rs1: base }).op('sc.w', { ...this.operands(), rs1: base });
    for (let i = this.between(1, 2); i > 0; i--) this.code.op(this.pick(ATOMICS), { ...this.operands(), rs1: base });
  }

  system() {
    const choice = this.random.below(8);
    const imm = csr(this.pick(['sstatus', 'sstatus', 'sscratch', 'sepc', 'scause', 'sip', 'instret', 'time', 'mepc']));
    if (choice < 3) this.code.op(this.pick(['ecall', 'sfence.vma', 'fence.i', 'ebreak']));
    else this.code.op(this.pick(CSR_OPS), { ...this.operands(), imm });
  }

  /** Writes `satp`, now and then with a mode that does not exist, or returns with `sret` to the next instruction. */
  changeRegime() {
    const { code } = this;
    if (this.random.below(2)) {
      const [mode, space] = [this.pick([8n, 8n, 8n, 9n]), BigInt(this.random.below(2))];
      const root = BigInt(frame(this.pick([Frame.ROOT, Frame.OTHER_ROOT])) / PAGE);
      return code
        .li(R.t0, (mode << 60n) | (space << 44n) | root)
        .op('csrrw', { rd: this.register(), rs1: R.t0, imm: csr('satp') });
    }
    const next = this.newLabel();
    code.la(R.t0, next).op('csrrw', { rs1: R.t0, imm: csr('sepc') });
    code.li(R.t0, Status.SPP | this.pick([0, Status.SPIE])).op('csrrs', { rs1: R.t0, imm: csr('sstatus') });
    return code.op('sret').label(next);
  }

  rewrite() {
    if (this.sites.length === 0) return;
    const site = this.pick(this.sites.slice(-8));
    const [a, b] = [this.randomAlu(), this.randomAlu()];
    // One or the other, by the outermost loop's count.
    this.code
      .op('andi', { rd: R.t1, rs1: R.s6, imm: 1 })
      .li(R.t0, (b - a) | 0)
      .op('mul', { rd: R.t1, rs1: R.t1, rs2: R.t0 });
    this.code.li(R.t0, a).op('add', { rd: R.t1, rs1: R.t1, rs2: R.t0 });
    this.code
      .li(R.t0, site - Virtual.CODE + Virtual.CODE_ALIAS + this.pick(ALIASES))
      .op('sw', { rs1: R.t0, rs2: R.t1 });
  }

  remap() {
    const page = this.random.below(3);
    const [virtual, flip] = this.pick([
      [Virtual.CODE, entry(Frame.CODE, 0) ^ entry(Frame.OTHER_CODE, 0)],
      [Virtual.DATA, entry(Frame.DATA, 0) ^ entry(Frame.DATA + 16, 0)],
      [Virtual.DATA, BigInt(this.pick([Pte.V, Pte.W, Pte.A, Pte.D]))],
    ]);
    this.code
      .li(R.t0, Virtual.LEAVES + (virtual / PAGE + page) * 8)
      .li(R.t1, flip)
      .op('amoxor.d', { rs1: R.t0, rs2: R.t1 });
  }

  /** A fill or a copy, up or down, counted in one of the ways that compilers do. */
  bulkLoop() {
    const { code } = this;
    const size = this.pick([1, 1, 1, 2, 4, 8]);
    const [load, store] = SIZES[size];
    const stride = this.random.below(3) ? size : -size;
    const count = this.pick([this.between(1, 20), this.between(20, 300), this.between(300, 900)]);
    const to = this.address(200);
    const from = this.pick([undefined, undefined, this.address(), to + this.between(-20, 20)]);
    const top = this.newLabel();
    const shape = this.pick(['pointer', 'below', 'down', 'index', 'frame']);
    code
      .li(R.a0, to)
      .li(R.a1, from ?? this.pick([0n, -1n, 0x4242n, 0x0707070707070707n]))
      .li(R.a3, to + count * stride);
    code.li(R.a2, shape === 'index' ? 0 : count).li(R.a5, count);
    const move = (target, source) => {
      if (from !== undefined) code.op(load, { rd: R.a4, rs1: source });
      code.op(store, { rs1: target, rs2: from === undefined ? R.a1 : R.a4 });
    };
    const advance = () => {
      code.op('addi', { rd: R.a0, rs1: R.a0, imm: stride });
      if (from !== undefined) code.op('addi', { rd: R.a1, rs1: R.a1, imm: stride });
    };
    if (shape === 'frame') {
      // The counter lives in memory, now and then in the path of the fill.
      const test = this.newLabel();
      code
        .li(R.s0, this.random.below(4) ? Virtual.STACK + 64 : (to + 64) & ~7)
        .op('sw', { rs1: R.s0, rs2: R.a2, imm: -20 });
      code.to('jal', test).label(top);
      move(R.a0, R.a1);
      advance();
      code.label(test).op('lw', { rd: R.a5, rs1: R.s0, imm: -20 }).op('addiw', { rd: R.a2, rs1: R.a5, imm: -1 });
      return code.op('sw', { rs1: R.s0, rs2: R.a2, imm: -20 }).to('blt', top, { rs2: R.a5 });
    }
    code.label(top);
    if (shape === 'index') {
      code.op('slli', { rd: R.t0, rs1: R.a2, imm: 32 }).op('srli', { rd: R.t0, rs1: R.t0, imm: 32 - Math.log2(size) });
      const apply = stride > 0 ? 'add' : 'sub';
      code.op(apply, { rd: R.t1, rs1: R.a0, rs2: R.t0 }).op(apply, { rd: R.t2, rs1: R.a1, rs2: R.t0 });
      move(R.t1, R.t2);
      return code.op('addiw', { rd: R.a2, rs1: R.a2, imm: 1 }).to('bltu', top, { rs1: R.a2, rs2: R.a5 });
    }
    move(R.a0, R.a1);
    advance();
    if (shape === 'pointer') return code.to('bne', top, { rs1: R.a0, rs2: R.a3 });
    if (shape === 'below') return code.to(stride > 0 ? 'bltu' : 'bgeu', top, { rs1: R.a0, rs2: R.a3 });
    return code.op(this.pick(['addi', 'addiw']), { rd: R.a2, rs1: R.a2, imm: -1 }).to('bne', top, { rs1: R.a2 });
  }

  choice(depth, callees) {
    const [otherwise, end] = [this.newLabel(), this.newLabel()];
    this.code.to(this.pick(BRANCHES), otherwise, this.operands());
    this.sequence(2, depth + 1, callees);
    this.code.to('jal', end).label(otherwise);
    this.sequence(2, depth + 1, callees);
    this.code.label(end);
  }

  loop(depth, callees) {
    const [counter, top, middle, end] = [R.s2 + depth, this.newLabel(), this.newLabel(), this.newLabel()];
    this.code.li(counter, this.between(2, 6));
    // A second way in makes the loop irreducible.
    if (!this.random.below(3)) this.code.to(this.pick(BRANCHES), middle, this.operands());
    this.code.label(top);
    this.sequence(2, depth + 1, callees);
    this.code.label(middle);
    this.sequence(1, depth + 1, callees);
    this.code
      .op('addi', { rd: counter, rs1: counter, imm: -1 })
      .to('bge', end, { rs2: counter })
      .to('jal', top)
      .label(end);
  }

  call(_depth, callees) {
    if (callees.length === 0) return;
    const callee = this.pick(callees);
    const how = this.random.below(5);
    if (how < 2) this.code.to('jal', callee, { rd: R.ra });
    else if (how < 4) this.code.relative('jalr', callee, R.ra);
    else this.code.la(R.t1, callee).op('jalr', { rd: R.ra, rs1: R.t1, imm: 1 });
    // What a callee that changes its return address skips.
    this.arithmetic();
  }

  sequence(length, depth, callees) {
    const flat = [
      'arithmetic',
      'arithmetic',
      'arithmetic',
      'compressed',
      'compressed',
      'edgeValue',
      'accesses',
      'accesses',
      'call',
      'call',
    ];
    const rare = [
      'atomics',
      'system',
      'changeRegime',
      'rewrite',
      'remap',
      'bulkLoop',
      'floats',
      'floats',
      this.pick(['collidingPages', 'dataInCode']),
    ];
    for (let i = 0; i < length; i++) {
      const kinds = depth < 3 && !this.random.below(4) ? ['choice', 'loop'] : this.random.below(6) ? flat : rare;
      this[this.pick(kinds)](depth, callees);
    }
  }

  routine(name, callees) {
    const size = this.pick([16, 32, 64, 1104]);
    this.code
      .label(name)
      .op('addi', { rd: R.sp, rs1: R.sp, imm: -size })
      .op('sd', { rs1: R.sp, rs2: R.ra, imm: size - 8 });
    this.sequence(this.between(1, 5), 2, callees);
    this.code.op('ld', { rd: R.ra, rs1: R.sp, imm: size - 8 }).op('addi', { rd: R.sp, rs1: R.sp, imm: size });
    this.code.op('jalr', { rs1: R.ra, imm: this.random.below(6) ? 0 : 4 });
  }

  program() {
    const { code } = this;
    const routines = ['f0', 'f1', 'f2', 'f3', 'f4'];
    code.label('main').op('addi', { rd: R.s6, rs1: R.s6, imm: 1 });
    code.li(R.sp, Virtual.STACK + this.pick([2 * PAGE, 2 * PAGE + 48, 2 * PAGE + 2048]));
    this.sequence(30, 0, routines);
    code.to('jal', 'main');
    for (const [index, name] of routines.entries()) this.routine(name, routines.slice(0, index));
  }
}

/** Turns paging on and enters the program. Its handler sums up each trap, and goes on after the instruction. */
function firmware(main, userMode, period) {
  const boot = new AssembledProgram();
  const write = (name, value) => boot.li(R.t4, value).op('csrrw', { rs1: R.t4, imm: csr(name) });
  const read = (rd, name) => boot.op('csrrs', { rd, imm: csr(name) });
  boot.la(R.t4, 'trap').op('csrrw', { rs1: R.t4, imm: csr('mtvec') });
  write('pmpaddr0', -1);
  write('pmpcfg0', 0x1f);
  write('satp', (8n << 60n) | BigInt(frame(Frame.ROOT) / PAGE));
  write('mstatus', Status.FS | (userMode ? 0 : 1 << 11));
  write('mcounteren', 7);
  write('mie', Interrupt.MTI);
  boot.label('restart');
  write('mepc', main);
  boot.op('mret').label('trap');
  for (const name of ['mtval', 'mepc', 'mcause']) read(R.t4, name).op('add', { rd: R.t6, rs1: R.t6, rs2: R.t4 });
  boot.to('blt', 'timer', { rs1: R.t4 });
  for (const fetchFault of [1, 12]) boot.li(R.t5, fetchFault).to('beq', 'restart', { rs1: R.t4, rs2: R.t5 });
  read(R.t4, 'mepc')
    .op('addi', { rd: R.t4, rs1: R.t4, imm: 4 })
    .op('csrrw', { rs1: R.t4, imm: csr('mepc') })
    .op('mret');
  boot.label('timer');
  read(R.t4, 'mhartid')
    .op('slli', { rd: R.t4, rs1: R.t4, imm: 3 })
    .li(R.t5, 0x200_4000)
    .op('add', { rd: R.t5, rs1: R.t5, rs2: R.t4 });
  read(R.t4, 'time').op('addi', { rd: R.t4, rs1: R.t4, imm: period }).op('sd', { rs1: R.t5, rs2: R.t4 }).op('mret');
  return boot.bytes();
}

export function randomGuest(seed) {
  const random = new Random(seed);
  const userMode = random.below(4) === 0;
  const userBit = userMode ? Pte.U : 0;
  // It starts near the end of a page, at either alignment, so that regions and instructions cross pages.
  const writer = new Writer(random, new AssembledProgram(Virtual.CODE + PAGE - 2 * (1 + random.below(600))));
  writer.program();
  const code = Buffer.alloc(CODE_PAGES * PAGE);
  writer.code.bytes().copy(code, writer.code.origin - Virtual.CODE);
  const otherCode = Buffer.from(code);
  for (const site of writer.sites) otherCode.writeInt32LE(writer.randomAlu(), site - Virtual.CODE);

  const tables = Buffer.alloc(3 * PAGE);
  for (const alias of ALIASES) {
    tables.writeBigUInt64LE(entry(Frame.MIDDLE, Pte.V), (alias >> 30) * 8);
    tables.writeBigUInt64LE(entry(Frame.LEAVES, Pte.V), PAGE + ((alias >> 21) & 511) * 8);
  }
  const map = (virtual, page, number, flags) =>
    tables.writeBigUInt64LE(entry(number, flags && flags | userBit), 2 * PAGE + (virtual / PAGE + page) * 8);
  const segments = [];
  for (let page = 0; page < CODE_PAGES; page++) {
    // Backwards, so that pages that are neighbours in the program are not so in RAM.
    const place = CODE_PAGES - page;
    map(Virtual.CODE, page, Frame.CODE + place, Pte.X);
    map(Virtual.CODE_ALIAS, page, Frame.CODE + place, RW);
    for (const [first, bytes] of [
      [Frame.CODE, code],
      [Frame.OTHER_CODE, otherCode],
    ]) {
      segments.push({ address: frame(first + place), bytes: bytes.subarray(page * PAGE, (page + 1) * PAGE) });
    }
  }
  for (const [page, flags] of DATA_FLAGS.entries()) map(Virtual.DATA, page, Frame.DATA + 7 - page, flags);
  for (let page = 0; page < 3; page++) map(Virtual.STACK, page, Frame.STACK + 2 - page, RW);
  map(Virtual.LEAVES, 0, Frame.LEAVES, RW);
  const kernel = buildElf([
    { address: RAM_BASE, bytes: firmware(writer.code.addressOf('main'), userMode, 200 + random.below(1800)) },
    { address: frame(Frame.ROOT), bytes: tables },
    // It lacks the aliases from 1 GiB on.
    { address: frame(Frame.OTHER_ROOT), bytes: tables.subarray(0, 8) },
    { address: frame(Frame.DATA), bytes: Buffer.from(Array.from({ length: 24 * PAGE }, () => random.below(256))) },
    ...segments,
  ]);
  return { kernel, harts: 1 + random.below(2), ramBytes: 1 << 20, seed, sites: writer.sites };
}
