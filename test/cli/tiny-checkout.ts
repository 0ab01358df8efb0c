import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { AssembledProgram, buildElf, R } from '../support/program.js';

const UART = 0x1000_0000;
const POWER = 0x10_0000;

/** A checkout that is built already, in a folder with an awkward name. */
export function checkoutOf(kernel, disk = Buffer.alloc(1024)) {
  const folder = mkdtempSync(join(tmpdir(), "ada's lab é "));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  mkdirSync(join(folder, 'kernel'));
  writeFileSync(join(folder, 'Makefile'), '# fs.img\nQEMUOPTS = -global virtio-mmio.force-legacy=false\n');
  writeFileSync(join(folder, 'kernel/kernel'), kernel);
  writeFileSync(join(folder, 'fs.img'), disk);
  return folder;
}

/** A kernel for one hart that prints `text`, and then echoes each byte; but a `~` powers off with code 7. */
export function echoKernel(text = '') {
  const program = new AssembledProgram().li(R.s0, UART).la(R.s1, 'text');
  program.label('print').op('lbu', { rd: R.a0, rs1: R.s1 }).to('beq', 'wait', { rs1: R.a0 });
  program.op('sb', { rs1: R.s0, rs2: R.a0 }).op('addi', { rd: R.s1, rs1: R.s1, imm: 1 }).to('jal', 'print');
  program.label('wait').op('lbu', { rd: R.a0, rs1: R.s0, imm: 5 }).op('andi', { rd: R.a0, rs1: R.a0, imm: 1 });
  program.to('beq', 'wait', { rs1: R.a0 }).op('lbu', { rd: R.a0, rs1: R.s0 }).op('sb', { rs1: R.s0, rs2: R.a0 });
  program.li(R.a1, '~'.charCodeAt(0)).to('bne', 'wait', { rs1: R.a0, rs2: R.a1 });
  program.li(R.s0, POWER).li(R.a0, 0x7_3333).op('sw', { rs1: R.s0, rs2: R.a0 }).label('text');
  return buildElf([
    { address: program.origin, bytes: Buffer.concat([program.bytes(), Buffer.from(text), Buffer.of(0)]) },
  ]);
}
