import { AlgorithmId } from '../../../src/rules/algorithms.js';
import { Status } from '../../../src/store/batch.js';
import { LARGEST, MS, type Result, type Rule } from '../driver.js';
import {
  Concurrency,
  FixedWindow,
  max,
  type Meter,
  SlidingWindow,
  type Terms,
  TokenBucket,
} from './meters.js';

const METERS = {
  [AlgorithmId.FixedWindow]: FixedWindow,
  [AlgorithmId.TokenBucket]: TokenBucket,
  [AlgorithmId.SlidingWindow]: SlidingWindow,
  [AlgorithmId.Concurrency]: Concurrency,
};

interface Account {
  algorithm: AlgorithmId;
  meter: Meter;
  blockedUntil: bigint;
}

const inMs = (nanos: bigint) => (nanos + MS - 1n) / MS;
const endOf = ({ meter, blockedUntil }: Account) => max(meter.endsAt, blockedUntil);

function termsOf({ limit, windowMs, burst, cost = 1n, maxDelayMs = 0n, lease = 0n }: Rule): Terms {
  return { limit, window: windowMs * MS, burst: burst || limit, cost, maxDelay: maxDelayMs * MS, lease };
}

/** What a store has to answer to rules that are well formed, and whose numbers are small. */
export class Model {
  now = 0n;
  readonly #accounts = new Map<string, Account>();

  decide(rules: readonly Rule[], forced: boolean): Result[] {
    const accounts = rules.map((rule) => this.#open(rule));
    if (accounts.some(({ algorithm }, i) => algorithm !== rules[i].algorithm))
      return rules.map(() => ({ status: Status.Conflict }));

    const retries = rules.map((rule, i) => this.#weigh(accounts[i], rule));
    const allowed = retries.every((retryMs) => retryMs === 0n);
    return rules.map(termsOf).map((terms, i) => {
      const { meter, blockedUntil } = accounts[i];
      const delay = allowed && terms.cost > 0n ? meter.delay?.(terms, this.now) : undefined;
      if ((allowed || forced) && terms.cost > 0n) meter.charge(terms, this.now);
      if ((allowed || forced) && terms.cost < 0n) meter.refund(-terms.cost, this.now);
      return {
        status: allowed ? Status.Ok : Status.Denied,
        remaining: blockedUntil > this.now ? 0n : max(meter.capacity(terms) - meter.spent(this.now), 0n),
        resetMs: inMs(max(meter.untilWhole(this.now), blockedUntil - this.now)),
        retryMs: retries[i],
        delayMs: delay ? inMs(delay) : undefined,
      };
    });
  }

  release(lease: bigint, keys: readonly string[]): boolean {
    const holders = this.#holders(lease, keys);
    for (const meter of holders) meter.release(lease);
    return holders.length > 0;
  }

  renew(lease: bigint, keys: readonly string[]): boolean {
    const holders = this.#holders(lease, keys);
    if (holders.length < keys.length) return false;
    for (const meter of holders) meter.renew(lease, this.now);
    return true;
  }

  purge(key: string): boolean {
    return key in this.lifetimes() && this.#accounts.delete(key);
  }

  /** How long each key that still matters goes on mattering. */
  lifetimes(): Record<string, bigint> {
    const all = [...this.#accounts].map(([key, account]) => [key, endOf(account) - this.now] as const);
    return Object.fromEntries(all.filter(([, lifetime]) => lifetime > 0n));
  }

  #open({ key, algorithm = AlgorithmId.FixedWindow }: Rule): Account {
    let account = this.#accounts.get(key);
    if (account === undefined || endOf(account) <= this.now) {
      account = { algorithm, meter: new METERS[algorithm](), blockedUntil: 0n };
      this.#accounts.set(key, account);
    }
    if (account.meter.endsAt <= this.now) account.meter = new METERS[account.algorithm]();
    return account;
  }

  /** Returns the rule's retry time in milliseconds, and starts its block if that is due. */
  #weigh(account: Account, rule: Rule): bigint {
    const { meter } = account;
    const terms = termsOf(rule);
    if (terms.cost <= 0n) return 0n;
    if (terms.limit > 0n) meter.meet(terms, this.now);
    if (terms.cost > meter.capacity(terms)) return LARGEST;
    const wait = meter.untilFits(terms, this.now);
    if (wait > 0n && account.blockedUntil <= this.now)
      account.blockedUntil = this.now + (rule.blockMs ?? 0n) * MS;
    return inMs(max(wait, account.blockedUntil - this.now));
  }

  #holders(lease: bigint, keys: readonly string[]): Concurrency[] {
    return keys
      .map((key) => this.#accounts.get(key)?.meter)
      .filter((meter) => meter instanceof Concurrency)
      .filter((meter) => meter.holds(lease, this.now));
  }
}
