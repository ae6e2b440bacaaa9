import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { AlgorithmId } from '../../../src/rules/algorithms.js';
import { Status } from '../../../src/store/batch.js';
import { LARGEST, limit, MS, SECOND } from '../driver.js';
import { Fraction } from '../model/fraction.js';
import type { Open } from '../stores.js';

const MONTH_MS = 30n * 86_400_000n;

/** A bucket as the manual tells it, a level that rises. The stores keep a time instead. */
function modelOf(rate: bigint, windowMs: bigint, burst: bigint) {
  const capacity = new Fraction(burst || rate);
  const perMs = new Fraction(rate, windowMs);
  let level = capacity;
  return (elapsedNanos: bigint, cost: bigint) => {
    level = level.plus(new Fraction(elapsedNanos * rate, windowMs * MS)).atMost(capacity);
    const lacking = new Fraction(cost).minus(level);
    const allowed = lacking.top <= 0n;
    if (allowed) level = level.minus(new Fraction(cost)).atMost(capacity);
    return {
      status: allowed ? Status.Ok : Status.Denied,
      remaining: level.floor(),
      resetMs: capacity.minus(level).over(perMs).ceil(),
      retryMs: allowed ? 0n : cost > capacity.top ? LARGEST : lacking.over(perMs).ceil(),
    };
  };
}

export function describeTokenBucket(open: Open): void {
  const bucket = { key: 'k', algorithm: AlgorithmId.TokenBucket };

  describe('a token bucket', () => {
    it('agrees with exact fractions, from one a month to a billion a second', async () => {
      const between = (min: bigint, max: bigint) => fc.bigInt({ min, max });
      const rule = fc.record({
        limit: fc.oneof(
          between(1n, 12n),
          between(1n, 100_000n),
          fc.constantFrom(10n ** 9n, 999_999_937n, 2n ** 62n + 1n),
        ),
        windowMs: fc.oneof(between(1n, 100_000n), fc.constantFrom(1n, 1000n, 60_000n, MONTH_MS)),
        burst: fc.oneof(fc.constant(0n), between(1n, 30n)),
      });
      // Waits are in thousandths of a window and costs in tenths of the capacity, each with a little more.
      const step = fc.tuple(
        fc.oneof(fc.constant(0n), between(0n, 400n)),
        between(0n, 3n),
        between(-3n, 11n),
        between(0n, 2n),
      );
      const store = open();
      let run = 0;
      await fc.assert(
        fc.asyncProperty(rule, fc.array(step, { maxLength: 40, size: 'max' }), async (rule, steps) => {
          const model = modelOf(rule.limit, rule.windowMs, rule.burst);
          const key = `k${run++}`;
          for (const [thousandths, nanos, tenths, units] of steps) {
            const elapsed = thousandths * rule.windowMs * 1000n + nanos;
            const cost = (tenths * (rule.burst || rule.limit)) / 10n + units;
            store.time += elapsed;
            expect(await store.run(limit({ ...bucket, ...rule, key, cost }))).toEqual([model(elapsed, cost)]);
          }
        }),
        { seed: 82, numRuns: 200 },
      );
    });

    it('does not drift when a token takes no whole number of nanoseconds', async () => {
      const store = open();
      const rule = { ...bucket, limit: 700_000_001n, windowMs: 1000n, burst: 10n ** 12n };
      await store.run(limit({ ...rule, cost: rule.burst }));
      let granted = 0n;
      for (let step = 0; step < 1000; step++) {
        store.time += SECOND / 1000n;
        const [{ remaining }] = await store.run(limit({ ...rule, cost: 0n }));
        expect(await store.statuses(...limit({ ...rule, cost: remaining }))).toEqual([Status.Ok]);
        granted += remaining!;
      }
      expect(granted).toBe(rule.limit);
    });

    it('decides nothing rather than forget a debt that outlasts the clock', async () => {
      const store = open();
      const rule = { ...bucket, limit: 1n, windowMs: MONTH_MS, burst: 10_000n };
      expect(await store.statuses(...limit({ ...rule, cost: 10_000n }))).toEqual([Status.OutOfRange]);
      expect(await store.run(limit(rule))).toMatchObject([{ status: Status.Ok, remaining: 9999n }]);
    });

    it('still limits with the longest window', async () => {
      const once = limit({ ...bucket, limit: 1n, windowMs: LARGEST });
      expect(await open().statuses(...once, ...once)).toEqual([Status.Ok, Status.Denied]);
    });
  });
}
