import fc from 'fast-check';
import { expect, it } from 'vitest';
import { AlgorithmId } from '../../src/rules/algorithms.js';
import { readSnapshot } from '../../src/snapshot/reader.js';
import { Status } from '../../src/store/batch.js';
import { clockAt, save } from '../snapshot/rig.js';
import { type Driver, force, LARGEST, limit, MS, purge, release, renew, type Rule } from './driver.js';
import { max } from './model/meters.js';
import { Model } from './model/model.js';
import { describeStores, type Open } from './stores.js';

const SEED = Number(process.env.MODEL_SEED ?? 1701);
const KEYS = ['a', 'b', 'c'];
const { FixedWindow, TokenBucket, SlidingWindow, Concurrency } = AlgorithmId;

const between = (min: bigint, max: bigint) => fc.bigInt({ min, max });
const mostly = <A, B>(weight: number, usual: fc.Arbitrary<A>, rare: fc.Arbitrary<B>) =>
  fc.oneof({ weight, arbitrary: usual }, { weight: 1, arbitrary: rare });
const sometimes = <T>(oneIn: number, rare: fc.Arbitrary<T>) =>
  mostly(oneIn - 1, fc.constant(undefined), rare);

const anyAlgorithm = fc.constantFrom(FixedWindow, TokenBucket, SlidingWindow, Concurrency);
const anyLimit = mostly(3, between(1n, 7n), between(8n, 60n));
const anyDuration = mostly(2, between(1n, 2000n), fc.constantFrom(1n, 16n, 1000n, 1600n));

/** A key mostly keeps to one rule, so that it fills up, and each call may depart from that rule. */
function storyOf(algorithm: fc.Arbitrary<AlgorithmId>, keys: string[]) {
  const usualRule = fc.record({
    algorithm,
    limit: anyLimit,
    windowMs: anyDuration,
    burst: sometimes(2, anyLimit),
    blockMs: sometimes(3, anyDuration),
    maxDelayMs: sometimes(2, anyDuration),
  });
  const call = fc.record({
    cost: mostly(3, between(1n, 3n), between(-4n, 9n)),
    algorithm: sometimes(60, anyAlgorithm),
    limit: sometimes(6, mostly(4, anyLimit, fc.constant(0n))),
    windowMs: sometimes(6, anyDuration),
    burst: sometimes(10, anyLimit),
    blockMs: sometimes(12, mostly(1, anyDuration, fc.constant(0n))),
  });
  const someKeys = fc.shuffledSubarray(keys, { minLength: 1 });
  const decide = fc.record({
    do: fc.constant('decide' as const),
    keys: someKeys,
    calls: fc.tuple(...keys.map(() => call)),
    forced: sometimes(8, fc.constant(true)),
    retries: sometimes(5, fc.constant(true)),
  });
  const step = fc.oneof(
    { weight: 24, arbitrary: decide },
    {
      weight: 8,
      arbitrary: fc.record({
        do: fc.constant('wait' as const),
        nanos: mostly(3, between(0n, 150n * MS), between(0n, 2000n * MS)),
      }),
    },
    {
      weight: 2,
      arbitrary: fc.record({ do: fc.constant('wait for the end' as const), nanos: between(-1n, 1n) }),
    },
    {
      weight: 6,
      arbitrary: fc.record({
        do: fc.constantFrom('release' as const, 'renew' as const),
        age: fc.nat(4),
        keys: sometimes(4, someKeys),
      }),
    },
    {
      weight: 2,
      arbitrary: fc.record({ do: fc.constant('restart' as const), nanos: between(0n, 300n * MS) }),
    },
    {
      weight: 1,
      arbitrary: fc.record({
        do: fc.constantFrom('purge' as const, 'sweep' as const),
        key: fc.constantFrom(...keys),
      }),
    },
  );
  return fc.noBias(
    fc.record({
      rules: fc.tuple(...keys.map(() => usualRule)),
      steps: fc.array(step, { maxLength: 80, size: 'max' }),
    }),
  );
}

type Story = ReturnType<typeof storyOf> extends fc.Arbitrary<infer T> ? T : never;
type Step = Story['steps'][number];

/** Does each step to a store and to the model, and compares their answers. */
class Trial {
  readonly #model = new Model();
  readonly #granted: { lease: bigint; keys: string[] }[] = [];
  #leases = 0n;

  constructor(
    private store: Driver,
    private readonly usual: Story['rules'],
    private readonly reopen?: Open,
  ) {}

  async take(step: Step): Promise<void> {
    switch (step.do) {
      case 'decide':
        return this.#decide(step);
      case 'wait':
        return this.#wait(step.nanos);
      case 'wait for the end':
        return this.#wait(max((Object.values(this.#model.lifetimes())[0] ?? 0n) + step.nanos, 0n));
      case 'release':
      case 'renew': {
        const { lease, keys: held } = this.#granted.at(-1 - step.age) ?? { lease: 1n, keys: KEYS };
        const keys = step.keys ?? held;
        const status = this.#model[step.do](lease, keys) ? Status.Ok : Status.Missing;
        const operations = { release, renew }[step.do](lease, ...keys);
        return expect(await this.store.statuses(...operations)).toEqual(keys.map(() => status));
      }
      case 'restart':
        return this.#restart(step.nanos);
      case 'purge':
        return expect(await this.store.statuses(purge(step.key))).toEqual([
          this.#model.purge(step.key) ? Status.Ok : Status.Missing,
        ]);
      case 'sweep':
        this.store.sweepAll();
        return this.compareLifetimes();
    }
  }

  async compareLifetimes(): Promise<void> {
    const lifetimes = (await this.store.scan()).map(({ key, deadline }) => [key, deadline - this.store.time]);
    expect(Object.fromEntries(lifetimes)).toEqual(this.#model.lifetimes());
  }

  async close(): Promise<void> {
    await this.store.run(KEYS.map(purge));
  }

  #wait(nanos: bigint): void {
    this.store.time += nanos;
    this.#model.now += nanos;
  }

  async #decide({ keys, calls, forced, retries }: Extract<Step, { do: 'decide' }>): Promise<void> {
    const lease = (++this.#leases << 40n) + 7n;
    const rules = keys.map((key, i): Rule => {
      const changes = Object.entries(calls[i]).filter(([, value]) => value !== undefined);
      const rule: Rule = { key, ...this.usual[KEYS.indexOf(key)], ...Object.fromEntries(changes) };
      if (rule.algorithm !== TokenBucket) rule.burst = rule.maxDelayMs = undefined;
      return rule.algorithm === Concurrency ? { ...rule, lease, cost: max(rule.cost!, 0n) } : rule;
    });
    const held = rules.filter(({ algorithm }) => algorithm === Concurrency).map(({ key }) => key);
    const isForced = forced === true && held.length === 0;
    const ask = async () => {
      const results = await this.store.run((isForced ? force : limit)(...rules));
      expect(results).toEqual(this.#model.decide(rules, isForced));
      if (results[0].status === Status.Ok && held.length > 0) this.#granted.push({ lease, keys: held });
      return results;
    };

    const retryMs = max(...(await ask()).map((result) => result.retryMs ?? 0n));
    if (!retries || isForced || retryMs === 0n || retryMs === LARGEST) return;
    this.#wait(retryMs * MS);
    expect((await ask())[0].status, 'the same call after its retry time').toBe(Status.Ok);
  }

  /** The new store's clock starts again from 0, so some of what the states tell of is before its start. */
  async #restart(downtime: bigint): Promise<void> {
    const old = this.store;
    if (!this.reopen) return this.#wait(downtime);
    const file = await save(old, clockAt(old.time, 0n));
    this.#wait(downtime);
    this.store = this.reopen();
    await readSnapshot([file], this.store.store, clockAt(0n, downtime));
  }
}

describeStores((open, local) => {
  it.each([
    { name: 'a fixed window', story: storyOf(fc.constant(FixedWindow), ['a']) },
    { name: 'a token bucket', story: storyOf(fc.constant(TokenBucket), ['a']) },
    { name: 'a sliding window', story: storyOf(fc.constant(SlidingWindow), ['a']) },
    { name: 'concurrency', story: storyOf(fc.constant(Concurrency), ['a']) },
    { name: 'several rules at once', story: storyOf(anyAlgorithm, KEYS) },
  ])('answers as the naive model does for $name', async ({ story }) => {
    let store = open();
    const reopen = () => (store = open());
    await fc.assert(
      fc.asyncProperty(story, async ({ rules, steps }) => {
        const trial = new Trial(store, rules, local ? reopen : undefined);
        try {
          for (const step of steps) await trial.take(step);
          await trial.compareLifetimes();
        } finally {
          await trial.close();
        }
      }),
      { seed: SEED, numRuns: local ? 150 : 50 },
    );
  });
});
