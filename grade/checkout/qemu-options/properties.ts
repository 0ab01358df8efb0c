// The values in QEMU's arguments: lists of properties, switches, counts and sizes.
import { UserError } from '../../../core/errors.js';

/** QEMU's `key=value,key=value` argument. A doubled comma is a comma, and a bare first word is `firstKey`'s value. */
export function splitProperties(text: string, firstKey?: string): [key: string, value: string][] {
  return [...text.matchAll(/(?:[^,]|,,)+/g)].map(([escaped], index) => {
    const item = escaped.replaceAll(',,', ',');
    const equals = item.indexOf('=');
    if (equals >= 0) return [item.slice(0, equals), item.slice(equals + 1)];
    return index === 0 && firstKey ? [firstKey, item] : [item, 'on'];
  });
}

/** Refuses a key that is not `known`. Of a key that is given twice, the last value holds. */
export function parseProperties(flag: string, text: string, known: string[], firstKey?: string): Map<string, string> {
  const properties = new Map(splitProperties(text, firstKey));
  const unknown = [...properties.keys()].find((key) => !known.includes(key));
  if (unknown === undefined) return properties;
  throw new UserError(`${flag}: ${JSON.stringify(unknown)} is not supported; use only ${known.join(', ')}`);
}

export function parseSwitch(flag: string, text: string): boolean {
  if (['on', 'true', 'yes', 'y'].includes(text)) return true;
  if (['off', 'false', 'no', 'n'].includes(text)) return false;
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
