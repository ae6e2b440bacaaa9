// Each algorithm by its definition, with no thought for speed or size. Times are nanoseconds.
import { Fraction } from './fraction.js';

/** A rule with every default filled in. */
export interface Terms {
  limit: bigint;
  window: bigint;
  burst: bigint;
  cost: bigint;
  maxDelay: bigint;
  lease: bigint;
}

/** What one key has spent. A meter whose end has come is thrown away. */
export interface Meter {
  readonly endsAt: bigint;
  /** The most that one charge could ever take. */
  capacity(rule: Terms): bigint;
  spent(now: bigint): bigint;
  /** How long until nothing is spent. */
  untilWhole(now: bigint): bigint;
  /** How long until a cost within the capacity fits, which is 0 if it does now. */
  untilFits(rule: Terms, now: bigint): bigint;
  /** How long the caller of a charge that fits has to wait. */
  delay?(rule: Terms, now: bigint): bigint;
  /** Takes over what a changed rule makes more lenient. */
  meet(rule: Terms, now: bigint): void;
  charge(rule: Terms, now: bigint): void;
  refund(amount: bigint, now: bigint): void;
}

export const max = (...all: bigint[]) => all.reduce((a, b) => (a > b ? a : b));
export const min = (...all: bigint[]) => all.reduce((a, b) => (a < b ? a : b));

export class FixedWindow implements Meter {
  endsAt = 0n;
  #window = 0n;
  /** There is one element for each unit. */
  #units: bigint[] = [];

  capacity = (rule: Terms) => rule.limit;
  spent = () => BigInt(this.#units.length);
  untilWhole = (now: bigint) => (this.#units.length > 0 ? this.endsAt - now : 0n);
  untilFits = (rule: Terms, now: bigint) => (this.spent() + rule.cost > rule.limit ? this.endsAt - now : 0n);

  meet({ window }: Terms, now: bigint): void {
    if (window < this.#window) [this.#window, this.endsAt] = [window, min(this.endsAt, now + window)];
  }

  charge({ window, cost }: Terms, now: bigint): void {
    if (this.endsAt <= now) [this.#window, this.endsAt] = [window, now + window];
    for (let unit = 0n; unit < cost; unit++) this.#units.push(now);
  }

  refund(amount: bigint): void {
    this.#units.splice(-Number(amount));
  }
}

export class TokenBucket implements Meter {
  /** The tokens that were owed at `#since`. They come back at `#rate` a nanosecond. */
  #owed = new Fraction(0n);
  #since = 0n;
  #rate: Fraction | undefined;

  get endsAt(): bigint {
    return this.#since + this.#timeFor(this.#owed);
  }

  capacity = (rule: Terms) => (rule.limit === 0n ? 0n : rule.burst);
  spent = (now: bigint) => this.#owedAt(now).ceil();
  untilWhole = (now: bigint) => this.#timeFor(this.#owedAt(now));

  untilFits(rule: Terms, now: bigint): bigint {
    return this.#timeFor(this.#lacking(rule, now).beyond(rateOf(rule).times(rule.maxDelay)));
  }

  delay = (rule: Terms, now: bigint) => this.#lacking(rule, now).over(rateOf(rule)).ceil();

  meet(rule: Terms, now: bigint): void {
    if (this.#rate && rateOf(rule).exceeds(this.#rate)) this.#adopt(rule, now);
  }

  charge(rule: Terms, now: bigint): void {
    if (rule.limit > 0n) this.#adopt(rule, now);
    if (this.#rate) [this.#owed, this.#since] = [this.#owedAt(now).plus(new Fraction(rule.cost)), now];
  }

  refund(amount: bigint, now: bigint): void {
    [this.#owed, this.#since] = [this.#owedAt(now).beyond(new Fraction(amount)), now];
  }

  /** A token has as many parts as its window has nanoseconds, and a part that is begun is owed in full. */
  #adopt(rule: Terms, now: bigint): void {
    this.#owed = new Fraction(this.#owedAt(now).times(rule.window).ceil(), rule.window);
    [this.#since, this.#rate] = [now, rateOf(rule)];
  }

  #owedAt(now: bigint): Fraction {
    return this.#rate ? this.#owed.beyond(this.#rate.times(now - this.#since)) : this.#owed;
  }

  #lacking({ burst, cost }: Terms, now: bigint): Fraction {
    return this.#owedAt(now).beyond(new Fraction(burst - cost));
  }

  #timeFor(tokens: Fraction): bigint {
    return this.#rate ? tokens.over(this.#rate).ceil() : 0n;
  }
}

const rateOf = ({ limit, window }: Terms) => new Fraction(limit, window);

/** Remembers every unit that was granted, and when it comes back. */
abstract class Grants {
  protected units: { lapsesAt: bigint; lease: bigint }[] = [];
  protected window = 0n;

  get endsAt(): bigint {
    return max(0n, ...this.units.map(({ lapsesAt }) => lapsesAt));
  }

  capacity = (rule: Terms) => rule.limit;
  spent = (now: bigint) => BigInt(this.live(now).length);
  untilWhole = (now: bigint) => max(this.endsAt - now, 0n);

  untilFits({ limit, cost }: Terms, now: bigint): bigint {
    const moments = [now, ...this.live(now).map(({ lapsesAt }) => lapsesAt)];
    return min(...[...new Set(moments)].filter((moment) => this.spent(moment) + cost <= limit)) - now;
  }

  meet({ window }: Terms, now: bigint): void {
    if (window >= this.window) return;
    this.window = window;
    for (const unit of this.units) unit.lapsesAt = min(unit.lapsesAt, now + window);
  }

  refund(amount: bigint): void {
    this.units.splice(-Number(amount));
  }

  protected live(now: bigint) {
    return this.units.filter(({ lapsesAt }) => lapsesAt > now);
  }

  protected grant({ window, cost, lease }: Terms, lapsesAt: bigint): void {
    this.window = window;
    for (let unit = 0n; unit < cost; unit++) this.units.push({ lapsesAt, lease });
  }
}

export class SlidingWindow extends Grants implements Meter {
  charge(rule: Terms, now: bigint): void {
    const sliceIsOpen = this.endsAt >= now + rule.window;
    this.grant(rule, sliceIsOpen ? this.endsAt : now + rule.window + rule.window / 16n);
    const slices = [...new Set(this.live(now).map(({ lapsesAt }) => lapsesAt))];
    if (slices.length <= 17) return;
    for (const unit of this.live(now)) unit.lapsesAt = max(unit.lapsesAt, slices[1]);
  }
}

export class Concurrency extends Grants implements Meter {
  charge(rule: Terms, now: bigint): void {
    this.grant(rule, now + rule.window);
  }

  holds(lease: bigint, now: bigint): boolean {
    return this.live(now).some((unit) => unit.lease === lease);
  }

  release(lease: bigint): void {
    this.units = this.units.filter((unit) => unit.lease !== lease);
  }

  renew(lease: bigint, now: bigint): void {
    for (const unit of this.units)
      if (unit.lease === lease) unit.lapsesAt = max(unit.lapsesAt, now + this.window);
  }
}
