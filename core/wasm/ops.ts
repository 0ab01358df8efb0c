// The WebAssembly instructions that we emit, under the specification's names.
import { type Code, signed, signedWide, unsigned } from './code.js';

export type Unary = (a: Code) => Code;
export type Binary = (a: Code, b: Code) => Code;
export type Load = (address: Code, offset?: number) => Code;
export type Store = (address: Code, value: Code, offset?: number) => Code;

function unary(opcode: number): Unary {
  return (a) => [a, opcode];
}

function binary(opcode: number): Binary {
  return (a, b) => [a, b, opcode];
}

function load(opcode: number): Load {
  return (address, offset = 0) => [address, opcode, 0, unsigned(offset)];
}

function store(opcode: number): Store {
  return (address, value, offset = 0) => [address, value, opcode, 0, unsigned(offset)];
}

export const i32 = {
  const: (value: number): Code => [0x41, signed(value | 0)],
  load: load(0x28),
  load8_u: load(0x2d),
  load16_u: load(0x2f),
  store: store(0x36),
  store16: store(0x3b),
  eqz: unary(0x45),
  eq: binary(0x46),
  ne: binary(0x47),
  lt_s: binary(0x48),
  lt_u: binary(0x49),
  ge_u: binary(0x4f),
  clz: unary(0x67),
  ctz: unary(0x68),
  popcnt: unary(0x69),
  add: binary(0x6a),
  sub: binary(0x6b),
  mul: binary(0x6c),
  div_s: binary(0x6d),
  div_u: binary(0x6e),
  and: binary(0x71),
  or: binary(0x72),
  xor: binary(0x73),
  shl: binary(0x74),
  shr_s: binary(0x75),
  shr_u: binary(0x76),
  rotl: binary(0x77),
  rotr: binary(0x78),
  wrap_i64: unary(0xa7),
  reinterpret_f32: unary(0xbc),
};

export const i64 = {
  const: (value: bigint | number): Code => [
    0x42,
    typeof value === 'number' ? signed(value) : signedWide(BigInt.asIntN(64, value)),
  ],
  load: load(0x29),
  load8_s: load(0x30),
  load8_u: load(0x31),
  load16_s: load(0x32),
  load16_u: load(0x33),
  load32_s: load(0x34),
  load32_u: load(0x35),
  store: store(0x37),
  store8: store(0x3c),
  store16: store(0x3d),
  store32: store(0x3e),
  eqz: unary(0x50),
  eq: binary(0x51),
  ne: binary(0x52),
  lt_s: binary(0x53),
  lt_u: binary(0x54),
  ge_s: binary(0x59),
  ge_u: binary(0x5a),
  clz: unary(0x79),
  ctz: unary(0x7a),
  popcnt: unary(0x7b),
  add: binary(0x7c),
  sub: binary(0x7d),
  mul: binary(0x7e),
  div_s: binary(0x7f),
  div_u: binary(0x80),
  rem_s: binary(0x81),
  rem_u: binary(0x82),
  and: binary(0x83),
  or: binary(0x84),
  xor: binary(0x85),
  shl: binary(0x86),
  shr_s: binary(0x87),
  shr_u: binary(0x88),
  rotl: binary(0x89),
  rotr: binary(0x8a),
  extend_i32_s: unary(0xac),
  extend_i32_u: unary(0xad),
  trunc_f64_s: unary(0xb0),
  trunc_f64_u: unary(0xb1),
  reinterpret_f64: unary(0xbd),
  extend8_s: unary(0xc2),
  extend16_s: unary(0xc3),
  extend32_s: unary(0xc4),
};

export const f32 = {
  demote_f64: unary(0xb6),
  reinterpret_i32: unary(0xbe),
};

export const f64 = {
  const: (value: number): Code => [0x44, ...new Uint8Array(Float64Array.of(value).buffer)],
  eq: binary(0x61),
  ne: binary(0x62),
  lt: binary(0x63),
  le: binary(0x65),
  abs: unary(0x99),
  neg: unary(0x9a),
  ceil: unary(0x9b),
  floor: unary(0x9c),
  trunc: unary(0x9d),
  nearest: unary(0x9e),
  sqrt: unary(0x9f),
  add: binary(0xa0),
  sub: binary(0xa1),
  mul: binary(0xa2),
  div: binary(0xa3),
  min: binary(0xa4),
  max: binary(0xa5),
  copysign: binary(0xa6),
  convert_i64_s: unary(0xb9),
  promote_f32: unary(0xbb),
  reinterpret_i64: unary(0xbf),
};

export const local = {
  get: (index: number): Code => [0x20, unsigned(index)],
  set: (index: number, value: Code): Code => [value, 0x21, unsigned(index)],
  tee: (index: number, value: Code): Code => [value, 0x22, unsigned(index)],
};

export const memory = {
  copy: (to: Code, from: Code, bytes: Code): Code => [to, from, bytes, 0xfc, 10, 0, 0],
  fill: (to: Code, byte: Code, bytes: Code): Code => [to, byte, bytes, 0xfc, 11, 0],
};

export const UNREACHABLE: Code = 0x00;
export const select = (condition: Code, yes: Code, no: Code): Code => [yes, no, condition, 0x1b];

/** Calls a function of the module's only type through its only table. */
export const callIndirect = (index: Code, argument: Code): Code => [argument, index, 0x11, 0, 0];

/** Loads and stores by their size in bytes. */
export const SIGNED_LOADS: Record<number, Load> = { 1: i64.load8_s, 2: i64.load16_s, 4: i64.load32_s, 8: i64.load };
export const UNSIGNED_LOADS: Record<number, Load> = { 1: i64.load8_u, 2: i64.load16_u, 4: i64.load32_u, 8: i64.load };
export const STORES: Record<number, Store> = { 1: i64.store8, 2: i64.store16, 4: i64.store32, 8: i64.store };
