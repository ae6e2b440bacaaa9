import { copyResult, tierOf, writeLease } from '../../decide/results.js';
import type { Tier, TierRule } from '../../policy/policy.js';
import { type Batch, Field, RuleFlag } from '../../store/batch.js';
import { Writer } from '../../streams/writer.js';
import { MAY_DELAY } from './commands.js';

/** The size, the flags, the count and the size of the lease. */
const HEADER_SIZE = 6;
/** A rule's remaining, reset, retry and delay. */
const RESULT_SIZE = 32;
const WINDOW_AT = RESULT_SIZE + 8;

/** What follows a rule's results in every reply. None of its bytes make a NaN, so it is copied as doubles. */
interface Description {
  readonly doubles: readonly number[];
  readonly size: number;
}

interface Layout {
  readonly tier: Tier | undefined;
  /** The flags and the count, in their places in the first word. */
  readonly header: number;
  /** The size of all rules' parts. */
  readonly size: number;
  readonly descriptions: readonly Description[];
}

/** Writes the results in the reply to POLICY, and allocates only for a tier that is new to it. */
export class PolicyResults {
  readonly #out: Writer;
  readonly #layouts = new WeakMap<Tier, Layout>();
  #last: Layout = { tier: undefined, header: 0, size: 0, descriptions: [] };

  constructor(out: Writer) {
    this.#out = out;
  }

  write(batch: Batch, first: number): void {
    const out = this.#out;
    const tier = tierOf(batch, first) as Tier;
    const { header, size, descriptions } = tier === this.#last.tier ? this.#last : this.#layoutOf(tier);
    const start = out.claim(HEADER_SIZE);
    if (batch.words[first + Field.Algorithm] & RuleFlag.HasTerms) writeLease(out, batch, first);
    // The last description is padded to whole doubles.
    let at = out.claim(size + 8);
    const { view } = out;
    const leaseSize = at - start - HEADER_SIZE;
    out.length = at + size;
    view.setInt32(start, header | (HEADER_SIZE - 2 + leaseSize + size), true);
    view.setUint16(start + 4, leaseSize, true);
    for (let i = 0, rule = first; i < descriptions.length; i++, rule += Field.Stride) {
      const { doubles, size } = descriptions[i];
      copyResult(batch, rule, view, at);
      batch.copyOut(rule + Field.Delay, view, at + 24);
      for (let j = 0; j < doubles.length; j++) view.setFloat64(at + RESULT_SIZE + 8 * j, doubles[j], true);
      if (tier.rules[i].calendar !== undefined) putPeriod(view, at + WINDOW_AT, tier.rules[i].periodMs);
      at += RESULT_SIZE + size;
    }
  }

  #layoutOf(tier: Tier): Layout {
    if (!this.#layouts.has(tier)) {
      const descriptions = tier.rules.map(describe);
      const flags = tier.rules.some(({ definition }) => definition.maxDelayMs > 0) ? MAY_DELAY : 0;
      const size = descriptions.reduce((sum, each) => sum + RESULT_SIZE + each.size, 0);
      this.#layouts.set(tier, {
        tier,
        header: (flags << 16) | (descriptions.length << 24),
        size,
        descriptions,
      });
    }
    return (this.#last = this.#layouts.get(tier) as Layout);
  }
}

function describe({ definition: { limit, windowMs, burst }, algorithm, label }: TierRule): Description {
  const out = new Writer(128)
    .uint(limit, 8)
    .uint(windowMs, 8)
    .uint(burst, 8)
    .byte(algorithm)
    .byte(label.size)
    .text(label);
  const size = out.length;
  out.uint(0, 8);
  return {
    size,
    doubles: Array.from({ length: Math.ceil(size / 8) }, (_, i) => out.view.getFloat64(8 * i, true)),
  };
}

function putPeriod(view: DataView, at: number, periodMs: number): void {
  view.setInt32(at, periodMs, true);
  view.setInt32(at + 4, periodMs / 2 ** 32, true);
}
