// A loop's footprint is the memory that it depends on, as indexes of words in linear memory.

export function valuesAt(memory: Int32Array, footprint: Int32Array): number[] {
  const values = new Array<number>(footprint.length);
  for (let i = 0; i < values.length; i++) values[i] = memory[footprint[i]];
  return values;
}

export function stillHolds(memory: Int32Array, footprint: Int32Array, values: readonly number[]): boolean {
  for (let i = 0; i < values.length; i++) if (memory[footprint[i]] !== values[i]) return false;
  return true;
}
