import { UserError } from '../../core/errors.js';

/** QEMU's `key=value,key=value` argument. A doubled comma is a comma, and a bare first word is `firstKey`'s value. */
export function parseProperties(flag: string, text: string, known: string[], firstKey?: string): Map<string, string> {
  const properties = new Map<string, string>();
  for (const [index, [escaped]] of [...text.matchAll(/(?:[^,]|,,)+/g)].entries()) {
    const item = escaped.replaceAll(',,', ',');
    const equals = item.indexOf('=');
    const bare = index === 0 && firstKey ? [firstKey, item] : [item, 'on'];
    const [key, value] = equals < 0 ? bare : [item.slice(0, equals), item.slice(equals + 1)];
    if (!known.includes(key)) {
      throw new UserError(`${flag}: ${JSON.stringify(key)} is not supported; use only ${known.join(', ')}`);
    }
    properties.set(key, value);
  }
  return properties;
}

export function parseSwitch(flag: string, text: string): boolean {
  if (['on', 'true', 'yes'].includes(text)) return true;
  if (['off', 'false', 'no'].includes(text)) return false;
  throw new UserError(`${flag}: ${JSON.stringify(text)} is neither on nor off`);
}

export function parseCount(flag: string, text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new UserError(`${flag}: ${JSON.stringify(text)} is not a whole number`);
  return Number(text);
}

/** A bare number is in MiB. */
export function parseSize(flag: string, text: string): number {
  const match = /^(\d+(?:\.\d+)?)([bkmgt]?)$/i.exec(text);
  if (!match) throw new UserError(`${flag}: ${JSON.stringify(text)} is not a size; write it like 128M or 1G`);
  return Number(match[1]) * 1024 ** 'bkmgt'.indexOf(match[2].toLowerCase() || 'm');
}

export function parseChoice<Choice extends string>(flag: string, text: string, choices: readonly Choice[]): Choice {
  const choice = choices.find((candidate) => candidate === text);
  if (choice) return choice;
  throw new UserError(`${flag}: ${JSON.stringify(text)} is not supported; use ${choices.join(' or ')}`);
}
