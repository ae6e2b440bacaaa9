import { addLease, type DecisionBuilder } from '../../decide/builder.js';
import type { Decider } from '../../decide/decider.js';
import { suitsLeases } from '../../decide/policy-fit.js';
import { Caller } from '../../policy/caller.js';
import type { Policies } from '../../policy/policies.js';
import { AlgorithmId } from '../../rules/algorithms.js';
import { MAX_CALLER_BYTES, MAX_KEY_BYTES, MAX_WINDOW_MS } from '../../rules/bounds.js';
import { MAX_LEASE_BYTES } from '../../rules/lease.js';
import { type Batch, Field, Op } from '../../store/batch.js';
import { viewOf } from '../../streams/writer.js';
import { readBase64url } from './base64url.js';
import { Command } from './commands.js';
import { NOT_A_NUMBER, type RequestReader } from './request-reader.js';
import { notWhole, Option, RuleArguments } from './rule-arguments.js';
import { shown } from './values.js';

const KEY_TOO_LONG = `key may have at most ${MAX_KEY_BYTES} bytes`;
export const CALLER_TOO_LONG = `key may have at most ${MAX_CALLER_BYTES} bytes`;

export function unknownPolicy(name: string): string {
  return `policy ${shown(name)} is not among the server's --policies`;
}

/** Turns the commands that go to the store into operations, and allocates nothing for a sound one. */
export class StoreRequests {
  readonly #builder: DecisionBuilder;
  readonly #policies: Policies;
  readonly #rule = new RuleArguments();
  readonly #bucket = { limit: 0, windowMs: 0, burst: 0, cost: 0 };
  readonly #caller = new Caller();
  readonly #lease = Buffer.alloc(MAX_LEASE_BYTES);
  readonly #leaseView = viewOf(this.#lease);

  constructor({ builder, policies }: Decider) {
    this.#builder = builder;
    this.#policies = policies;
  }

  /** The request lies in `batch.bytes`, and has as many arguments as its command takes. If it is wrong, this says how. */
  add(batch: Batch, command: Command, request: RequestReader, frame: number): string | undefined {
    switch (command) {
      case Command.Limit:
        return this.#limit(batch, request, frame);
      case Command.Policy:
        return this.#policy(batch, request, frame);
      case Command.Throttle:
        return this.#throttle(batch, request, frame);
      case Command.Del:
        for (let key = 1; key < request.count; key++)
          batch.words[
            batch.add(Op.Purge, request.starts[key], request.size(key), command, frame) + Field.Group
          ] = request.count - 1;
        return undefined;
      default: {
        const size = readBase64url(request.bytes, request.starts[1], request.ends[1], this.#lease);
        addLease(
          batch,
          command === Command.Release ? Op.Release : Op.Renew,
          this.#leaseView,
          0,
          size,
          command,
          frame,
        );
        return undefined;
      }
    }
  }

  #limit(batch: Batch, request: RequestReader, frame: number): string | undefined {
    const rule = this.#rule;
    const builder = this.#builder;
    const fault = request.size(1) > MAX_KEY_BYTES ? KEY_TOO_LONG : rule.readRule(request, batch.view);
    if (fault !== undefined) return fault;
    builder.begin(batch);
    builder.addRule(batch, request.starts[1], request.size(1), rule.algorithm.id, rule.numbers);
    if (rule.hasTerms)
      builder.setTerms(batch, rule.terms.blockMs, rule.terms.maxDelayMs, rule.terms.calendar);
    builder.finish(batch, rule.force, Command.Limit, frame);
    return undefined;
  }

  #policy(batch: Batch, request: RequestReader, frame: number): string | undefined {
    const { bytes, starts, ends } = request;
    const options = this.#rule;
    const policy = this.#policies.index.find(bytes, starts[1], ends[1]);
    if (policy === undefined) return unknownPolicy(request.text(1));
    if (request.size(2) > MAX_CALLER_BYTES) return CALLER_TOO_LONG;
    const fault = options.readOptions(request, batch.view, 3, Option.Tier | Option.Cost | Option.Force);
    if (fault !== undefined) return fault;
    const { given, tierAt, force } = options;
    const caller = this.#caller.moveTo(bytes, starts[2], ends[2], false);
    const tier =
      given & Option.Tier ? policy.tiers.find(bytes, starts[tierAt], ends[tierAt]) : policy.tierOf(caller);
    if (tier === undefined || (given & Option.Tier && tier.name === ''))
      return `TIER ${shown(request.text(tierAt))} is not among those of the policy '${policy.name}'`;
    if (!suitsLeases(tier, options.numbers.cost, force))
      return `FORCE does not apply to the concurrency rule of the policy '${policy.name}'`;
    this.#builder.beginPolicy(batch, tier, caller, options.numbers.cost);
    this.#builder.finish(batch, force, Command.Policy, frame);
    return undefined;
  }

  #throttle(batch: Batch, request: RequestReader, frame: number): string | undefined {
    const bucket = this.#bucket;
    const builder = this.#builder;
    const maxBurst = request.integer(2);
    const count = request.integer(3);
    const seconds = request.integer(4);
    const quantity = request.count > 5 ? request.integer(5) : 1;
    if (request.size(1) > MAX_KEY_BYTES) return KEY_TOO_LONG;
    if (maxBurst < 0 || maxBurst === Number.MAX_SAFE_INTEGER)
      return `max_burst must be a whole number from 0 to ${Number.MAX_SAFE_INTEGER - 1}`;
    if (count < 1) return notWhole('count', 1);
    if (seconds < 1 || seconds > MAX_WINDOW_MS / 1000)
      return `seconds must be a whole number from 1 to ${MAX_WINDOW_MS / 1000}`;
    if (quantity === NOT_A_NUMBER) return notWhole('quantity', Number.MIN_SAFE_INTEGER);
    bucket.limit = count;
    bucket.windowMs = seconds * 1000;
    bucket.burst = maxBurst + 1;
    bucket.cost = quantity;
    builder.begin(batch);
    builder.addRule(batch, request.starts[1], request.size(1), AlgorithmId.TokenBucket, bucket);
    builder.finish(batch, false, Command.Throttle, frame);
    builder.keepRules(batch);
    return undefined;
  }
}
