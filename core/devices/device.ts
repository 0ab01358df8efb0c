/** A block of memory-mapped registers. */
export interface Device<State = unknown> {
  /** All that it remembers, as plain data: a snapshot clones and replaces it. */
  state: State;
  read(offset: number, size: number): bigint;
  write(offset: number, size: number, value: bigint): void;
  reset(): void;
}

/** A wire to an interrupt controller. */
export type InterruptLine = (raised: boolean) => void;
