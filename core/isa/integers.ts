// Small pieces that several extensions' rows share.
import { type Binary, i32, i64, select, type Unary } from '../wasm/ops.js';

export type Compute = (a: bigint, b: bigint) => bigint;

export const u64 = (value: bigint): bigint => BigInt.asUintN(64, value);
export const u32 = (value: bigint): bigint => BigInt.asUintN(32, value);
export const s32 = (value: bigint): bigint => BigInt.asIntN(32, value);

/** The low word, zero-extended. */
export const low: Unary = (value) => i64.extend_i32_u(i32.wrap_i64(value));

export function smaller(less: Binary): Binary {
  return (a, b) => select(less(a, b), a, b);
}

export function larger(less: Binary): Binary {
  return (a, b) => select(less(a, b), b, a);
}
