import { hex } from '../../core/hex.js';

const UNITS = ['K', 'M', 'G', 'T'];

/** At most four characters and a unit, as in `0K`, `12K` and `1.5M`. */
export function formatBytes(bytes: number): string {
  let [amount, unit] = [bytes / 1024, 0];
  for (; amount >= 999.5 && unit < UNITS.length - 1; unit++) amount /= 1024;
  return `${amount < 9.95 && unit > 0 ? amount.toFixed(1) : Math.round(amount)}${UNITS[unit]}`;
}

export function formatSpeed(mips: number): string {
  if (mips >= 999.5) return `${(mips / 1000).toFixed(1)} GIPS`;
  return mips < 1 ? 'idle' : `${Math.round(mips)} MIPS`;
}

/** Hexadecimal in at most `width` characters, without its middle if need be. */
export function formatAddress(value: bigint, width: number): string {
  const digits = hex(value);
  return digits.length <= width ? digits : `${digits[0]}…${digits.slice(2 - width)}`;
}

/** A small negative number is most likely a result, such as -1, and not an address. */
export function formatRegister(value: bigint, width: number): string {
  return value < 0n && value > -0x10000n ? `-${hex(-value)}` : formatAddress(value, width);
}

export function formatSeconds(seconds: number): string {
  if (seconds < 59.95) return `${seconds.toFixed(1)}s`;
  const whole = Math.round(seconds);
  return `${Math.floor(whole / 60)}m${String(whole % 60).padStart(2, '0')}s`;
}
