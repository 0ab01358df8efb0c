// Waits for the host's programs to answer the guest. At virtual pace a guest's second can pass in a millisecond, so
// without this its timeouts would end before the quickest server could reply.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Datagram, formatUdpAddress, HOST_ADDRESS, type UdpAddress } from '../../../core/network/addresses.js';

/** Few enough for the receive buffer of a server that is not getting any CPU time. */
const DATAGRAMS_AT_ONCE = 32;
const LISTENER_CHECK_MS = 20;

/** True unless Linux shows that no socket has this UDP port. */
function mayBeListening(port: number): boolean {
  const entry = new RegExp(`^ *\\d+: \\w+:${port.toString(16).padStart(4, '0')} `, 'im');
  try {
    return entry.test(readFileSync('/proc/net/udp', 'latin1')) || entry.test(readFileSync('/proc/net/udp6', 'latin1'));
  } catch (error) {
    return (error as NodeJS.ErrnoException).path !== '/proc/net/udp6';
  }
}

/** Expects one datagram back for each that is sent, until a destination has once let the time run out. */
export class ReplyWaiter {
  /** For each destination so far, whether it is worth waiting for. */
  private readonly answers = new Map<string, boolean>();
  private missing = 0;
  private onAllReplies: (() => void) | undefined;

  constructor(
    private readonly send: (datagram: Datagram) => Promise<boolean>,
    private readonly patienceMs: number,
  ) {}

  /** Call it for each datagram that arrives. */
  noteArrival({ from }: Datagram): void {
    if (this.answers.has(formatUdpAddress(from))) this.answers.set(formatUdpAddress(from), true);
    if (--this.missing <= 0) this.onAllReplies?.();
  }

  async sendAndWait(datagrams: readonly Datagram[]): Promise<void> {
    for (let start = 0; start < datagrams.length; start += DATAGRAMS_AT_ONCE) {
      const awaited: string[] = [];
      this.missing = 0;
      for (const datagram of datagrams.slice(start, start + DATAGRAMS_AT_ONCE)) {
        const key = formatUdpAddress(datagram.to);
        if (!this.answers.has(key)) this.answers.set(key, await this.waitForListener(datagram.to));
        const isAwaited = this.answers.get(key);
        if (!(await this.send(datagram)) || !isAwaited) continue;
        awaited.push(key);
        this.missing++;
      }
      if (this.missing > 0 && !(await this.waitForReplies())) for (const key of awaited) this.answers.set(key, false);
    }
  }

  /** A grade script starts its server and the emulator together, and the guest can be the first to be ready. */
  private async waitForListener({ address, port }: UdpAddress): Promise<boolean> {
    for (let waited = 0; address === HOST_ADDRESS && !mayBeListening(port); waited += LISTENER_CHECK_MS) {
      if (waited >= this.patienceMs) return false;
      await sleep(LISTENER_CHECK_MS);
    }
    return true;
  }

  private waitForReplies(): Promise<boolean> {
    return new Promise((resolve) => {
      const timer = setTimeout(() => resolve(false), this.patienceMs);
      this.onAllReplies = () => {
        clearTimeout(timer);
        resolve(true);
      };
    });
  }
}
