import { Type } from '../protocol/throttr/commands.js';
import { checkLease, parseLease } from '../rules/lease.js';
import { checkPolicyCall, checkPolicyCaller, namesPolicy, type PolicyOptions } from '../rules/policy-call.js';
import {
  checkRuleFor,
  checkRules,
  type CalendarLimitOptions,
  type CalendarRule,
  type DecisionOptions,
  type LimitOptions,
  type Rule,
} from '../rules/rule.js';
import { jointDecision, leaseRequest, loneDecision } from './decision.js';
import { Link } from './link.js';
import { policyDecision, policyReset } from './policy.js';
import type { Request } from './request.js';
import * as requests from './requests.js';
import type { Settings } from './settings.js';
import { Subscriptions } from './subscriptions.js';
import type * as Api from './types.js';
import { withLease } from './with-lease.js';

export class ThrottrClient implements Api.Client {
  readonly #link: Link;
  readonly #subscriptions: Subscriptions = new Subscriptions(() => this.#link);

  constructor(settings: Settings) {
    this.#link = new Link(settings, this.#subscriptions);
  }

  limit(key: Api.Bytes, options: PolicyOptions): Promise<Api.PolicyResult>;
  limit(
    key: Api.Bytes,
    options: (LimitOptions | CalendarLimitOptions) & DecisionOptions,
  ): Promise<Api.LimitResult>;
  limit(key: Api.Bytes, options: unknown): Promise<Api.LimitResult> {
    return new Promise((resolve, reject) => {
      const request = namesPolicy(options)
        ? policyDecision(checkPolicyCall(key, options))
        : loneDecision(checkRuleFor(key, options));
      this.#link.send({ request, resolve, reject });
    });
  }

  reset(key: Api.Bytes, options: Pick<PolicyOptions, 'policy'>): Promise<boolean> {
    return this.#call(() => policyReset(checkPolicyCaller(key, options)));
  }

  limitAll(rules: readonly (Rule | CalendarRule)[], options?: DecisionOptions): Promise<Api.LimitAllResult> {
    return this.#call(() => jointDecision(checkRules(rules, options)));
  }

  release(lease: string): Promise<boolean> {
    return this.#applyToLease(Type.Release, lease);
  }

  renew(lease: string): Promise<boolean> {
    return this.#applyToLease(Type.Renew, lease);
  }

  withLease<T>(
    key: Api.Bytes,
    options: Api.LeaseOptions,
    work: (signal: AbortSignal) => T,
  ): Promise<Api.LeaseResult<Awaited<T>>> {
    return withLease(this, key, options, work);
  }

  insert(key: Api.Bytes, quota: number | bigint, ttl: Api.Ttl): Promise<boolean> {
    return this.#call(() => requests.insert(key, quota, ttl));
  }

  query(key: Api.Bytes): Promise<Api.QueryResult | null> {
    return this.#call(() => requests.query(key));
  }

  update(key: Api.Bytes, update: Api.Update): Promise<boolean> {
    return this.#call(() => requests.update(key, update));
  }

  purge(key: Api.Bytes): Promise<boolean> {
    return this.#call(() => requests.purge(key));
  }

  set(key: Api.Bytes, value: Api.Bytes, ttl: Api.Ttl): Promise<boolean> {
    return this.#call(() => requests.set(key, value, ttl));
  }

  get(key: Api.Bytes): Promise<Api.GetResult | null> {
    return this.#call(() => requests.get(key));
  }

  list(): Promise<Api.ListEntry[]> {
    return this.#call(requests.list);
  }

  info(): Promise<Api.ServerInfo> {
    return this.#call(requests.info);
  }

  stat(key: Api.Bytes): Promise<Api.KeyStats | null> {
    return this.#call(() => requests.stat(key));
  }

  stats(): Promise<Api.StatsEntry[]> {
    return this.#call(requests.stats);
  }

  publish(channel: Api.Bytes, payload: Api.Bytes): Promise<boolean> {
    return this.#call(() => requests.publish(channel, payload));
  }

  connections(): Promise<Api.ConnectionInfo[]> {
    return this.#call(requests.connections);
  }

  connection(id: string): Promise<Api.ConnectionInfo | null> {
    return this.#call(() => requests.connection(id));
  }

  channels(): Promise<Api.ChannelEntry[]> {
    return this.#call(requests.channels);
  }

  channel(name: Api.Bytes): Promise<Api.Subscriber[] | null> {
    return this.#call(() => requests.channel(name));
  }

  whoami(): Promise<string> {
    return this.#call(requests.whoami);
  }

  subscribe(channel: Api.Bytes, listener: Api.Listener): Promise<boolean> {
    return this.#subscriptions.add(channel, listener);
  }

  unsubscribe(channel: Api.Bytes, listener?: Api.Listener): Promise<boolean> {
    return this.#subscriptions.remove(channel, listener);
  }

  async close(): Promise<void> {
    await this.#link.close();
    this.#subscriptions.clear();
  }

  async #applyToLease(type: Type.Release | Type.Renew, text: unknown): Promise<boolean> {
    const lease = parseLease(checkLease(text));
    return lease !== undefined && this.#call(() => leaseRequest(type, lease));
  }

  /** The request is made inside the promise, so a bad argument rejects like any other failure. */
  #call<T>(make: () => Request<T>): Promise<T> {
    return new Promise((resolve, reject) => this.#link.send({ request: make(), resolve, reject }));
  }
}
