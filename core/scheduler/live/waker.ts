import { type Alarm, TICKS_PER_SECOND } from '../../clock.js';
import { isAllowed, type PolicyParts } from '../policy.js';
import type { IdleFinder } from './idle-finder.js';
import { beginPoll, type Polling, startPolling } from './polling.js';

/** Parking is switched off at least this often, for this many steps of each hart. The two make the stated bound. */
export const UNPARKED_SPELL = { everyTicks: TICKS_PER_SECOND, stepsPerHart: 1 << 13 };

export interface WakerState {
  polling: Polling;
  /** In guest time. */
  nextSpellAt: number;
  /** In the machine's steps. */
  spellEndsAt: number;
  /** One bit for each hart whose loop was proved idle, with nothing run since but other such proofs. */
  proved: number;
}

/**
 * Decides when parked harts run again: when something changes that their loops depend on, and in any case in a regular
 * spell without parking, which covers what no footprint shows, such as a page table or a flag that is set for a moment.
 */
export class Waker {
  state: WakerState;
  /** Wakes an idle machine for its next spell. */
  private readonly alarm: Alarm;

  constructor(
    private readonly parts: PolicyParts,
    private readonly finders: readonly IdleFinder[],
  ) {
    const polling = startPolling(parts.seed);
    this.state = { polling, nextSpellAt: UNPARKED_SPELL.everyTicks, spellEndsAt: -Infinity, proved: 0 };
    this.alarm = parts.clock.createAlarm(() => {});
  }

  get isInSpell(): boolean {
    return this.parts.progress.steps < this.state.spellEndsAt;
  }

  /** Whether a hart should get turns. */
  isAwake({ hart, parkedIn }: IdleFinder): boolean {
    return !parkedIn && (!hart.waiting || hart.pendingInterrupts !== 0) && isAllowed(this.parts.progress, hart.id);
  }

  /** Wakes the harts that have a reason to run, before a turn is chosen. Returns how many are awake. */
  wakeHarts(): number {
    const { finders } = this;
    if (this.alarm.isScheduled) this.alarm.schedule(Infinity);
    if (this.parts.clock.now >= this.state.nextSpellAt && finders.some(({ parkedIn }) => parkedIn)) this.beginSpell();
    for (const finder of finders) if (finder.parkedIn) wakeIfUrgent(finder);
    const awake = this.countAwake();
    if (this.poll(awake > 0)) return awake + 1;
    if (awake > 0) return awake;
    this.prepareToIdle();
    return this.countAwake();
  }

  /** To be called at the end of each turn. */
  noteTurn({ hart, parkedIn }: IdleFinder, wasProof: boolean): void {
    // Any turn but a proof that succeeded may have changed what the earlier proofs rest on.
    this.state.proved = wasProof && parkedIn?.changes.size === 0 ? this.state.proved | (1 << hart.id) : 0;
    if (parkedIn && this.someLoopReads('counters')) this.beginSpell();
  }

  private countAwake(): number {
    let awake = 0;
    for (const finder of this.finders) if (this.isAwake(finder)) awake++;
    return awake;
  }

  /** Wakes the next hart in line whose memory has changed, and says whether it did. */
  private poll(isRationed: boolean): boolean {
    const { finders } = this;
    const { polling } = this.state;
    const { steps } = this.parts.progress;
    if (isRationed && (steps < polling.nextAt || polling.isUnanswered)) return false;
    for (let distance = 1; distance <= finders.length; distance++) {
      const id = (polling.lastHart + distance) % finders.length;
      // One that would only spin at a lock is polled later.
      if ((isRationed && finders[id].wouldMeetHeldLock) || !finders[id].memoryChanged) continue;
      finders[id].wakeToLook();
      if (isRationed) beginPoll(polling, id, steps);
      else polling.lastHart = id;
      return true;
    }
    return false;
  }

  /** No hart can run. With no alarm either the machine counts as stuck for good, so that has to be certain. */
  private prepareToIdle(): void {
    const loops = this.finders.flatMap(({ parkedIn }) => parkedIn ?? []);
    if (loops.length === 0) return;
    if (this.someLoopReads('changes')) {
      this.beginSpell();
    } else if (this.parts.clock.nextAlarm !== Infinity || loops.some(({ changes }) => changes.size > 0)) {
      this.alarm.schedule(this.state.nextSpellAt);
    } else {
      for (const finder of this.finders) if (!((this.state.proved >> finder.hart.id) & 1)) finder.wakeForProof();
    }
  }

  /** Whether a parked loop that only reads depends on such words of another parked loop, and so waits for that hart. */
  private someLoopReads(words: 'changes' | 'counters'): boolean {
    const { finders } = this;
    return finders.some(
      ({ parkedIn: reader }) =>
        reader?.changes.size === 0 &&
        finders.some(({ parkedIn: writer }) => writer && reader.footprint.some((word) => writer[words].has(word))),
    );
  }

  private beginSpell(): void {
    const { state, parts } = this;
    for (const finder of this.finders) finder.wake();
    state.nextSpellAt = parts.clock.now + UNPARKED_SPELL.everyTicks;
    state.spellEndsAt = parts.progress.steps + UNPARKED_SPELL.stepsPerHart * this.countAwake();
  }
}

/** A hart that waits with interrupts off waits for a lock or a flag, so it does not have to wait for a poll. */
function wakeIfUrgent(finder: IdleFinder): void {
  if (finder.hart.interruptReady) finder.wakeForInterrupt();
  else if (finder.linesChanged || (!finder.parkedIn?.isPreemptible && finder.memoryChanged)) finder.wake();
}
