import type { Instant } from '../../base/clock.js';
import { AlgorithmId } from '../../rules/algorithms.js';
import { type Implementation, IMPLEMENTATIONS } from '../algorithms/implementations.js';
import { Applied, Weighing } from '../algorithms/weighing.js';
import { Field } from '../batch.js';
import { algorithmOf, NO_TERMS } from '../rules.js';
import { getUint64, putUint64 } from '../uint64.js';

/** What one rule makes of its cost: its algorithm's arithmetic, and the block that may lie over that. */
export class Verdict {
  readonly rule: Weighing = new Weighing();
  algorithm: Implementation = IMPLEMENTATIONS[AlgorithmId.FixedWindow];
  /** Whether this decision started the state's block. */
  startsBlock = false;
  #blockMs = NaN;

  /** Reads a rule that is well formed, and its terms. */
  read(words: Int32Array, at: number, terms: number, forced: boolean): void {
    const { rule } = this;
    const { maxWindowMs } = (this.algorithm = IMPLEMENTATIONS[algorithmOf(words, at)]);
    rule.limit.setWords(words[at + Field.Limit], words[at + Field.Limit + 1]);
    rule.windowMs.setWords(words[at + Field.Window], words[at + Field.Window + 1]);
    if (rule.windowMs.value > maxWindowMs) rule.windowMs.value = maxWindowMs;
    if (rule.burst.setWords(words[at + Field.Burst], words[at + Field.Burst + 1]).isZero)
      rule.burst.copy(rule.limit);
    const low = words[at + Field.Cost];
    const high = words[at + Field.Cost + 1];
    if (high >= 0) rule.cost.setWords(low, high);
    else rule.cost.setWords(-low, low === 0 ? -high : ~high);
    rule.charges = high >= 0 && (low | high) !== 0;
    rule.forced = forced;
    this.#blockMs = rule.maxDelayMs = 0;
    if (terms === NO_TERMS) return;
    this.#blockMs = getUint64(words, terms + Field.Block);
    rule.maxDelayMs = getUint64(words, terms + Field.MaxDelay);
    rule.lease.setWords(words[terms + Field.Lease], words[terms + Field.Lease + 1]);
  }

  /** Returns whether the cost fits. The rule's state must have been read. */
  weigh(now: Instant): boolean {
    const { rule } = this;
    const { state } = rule;
    rule.retryMs = rule.delayMs = 0;
    rule.adjusted = false;
    this.algorithm.weigh(rule, now);
    this.startsBlock = this.#blockMs > 0 && !state.blocked && rule.retryMs > 0 && rule.retryMs < Infinity;
    if (this.startsBlock) {
      state.blocked = true;
      state.blockEnd.setAfter(now, this.#blockMs).saturate();
    }
    return rule.retryMs === 0 && !(rule.charges && state.blocked);
  }

  apply(now: Instant): Applied {
    const { rule } = this;
    if (!rule.charges && (rule.cost.isZero || !rule.live)) return Applied.Unchanged;
    return this.algorithm.apply(rule, now);
  }

  /** Writes the rule's results over it. */
  report(words: Int32Array, at: number, allowed: boolean, now: Instant): void {
    const { rule } = this;
    if (rule.state.blocked) {
      const blockMs = rule.state.blockEnd.msFrom(now);
      rule.remaining.clear();
      rule.resetMs = Math.max(rule.resetMs, blockMs);
      if (rule.charges) rule.retryMs = Math.max(rule.retryMs, blockMs);
    }
    words[at + Field.Remaining] = rule.remaining.lowWord;
    words[at + Field.Remaining + 1] = rule.remaining.highWord;
    putUint64(words, at + Field.Reset, rule.resetMs);
    if (rule.retryMs === Infinity) words[at + Field.Retry] = words[at + Field.Retry + 1] = -1;
    else putUint64(words, at + Field.Retry, rule.retryMs);
    putUint64(words, at + Field.Delay, allowed ? rule.delayMs : 0);
  }
}
