import type { IncomingMessage } from 'node:http';
import type { Decider } from '../decide/decider.js';
import type { Answer, DecisionQueue } from '../decide/decision-queue.js';
import type { Policies } from '../policy/policies.js';
import { isDecided, Outcome } from '../rules/outcome.js';
import { misfitOfCall, type PolicyCall, type PolicyCaller } from '../rules/policy-call.js';
import { Op } from '../store/batch.js';
import { Form, notDecided } from './decision-reply.js';
import { ForwardedFor, gatewayCall } from './gateway.js';
import { badRequest, parseLeaseRequest, parseLimitRequest, parseResetRequest } from './limit-request.js';
import { json, type Reply } from './reply.js';

/** A decision, with the form of its request. */
export type Decided = Answer & { readonly form: Form };

/** The requests that are counted, each of which is a route under `/v1/`. Those before the gateways' take JSON. */
export const enum Command {
  Limit,
  Release,
  Renew,
  Reset,
  ForwardAuth,
  AuthRequest,
}
export const COMMAND_NAMES: readonly string[] = [
  'limit',
  'release',
  'renew',
  'reset',
  'forward-auth',
  'auth-request',
];
export const COMMAND_OF_FORM: readonly Command[] = [
  Command.Limit,
  Command.Limit,
  Command.ForwardAuth,
  Command.AuthRequest,
];

/** The routes of the slow way that go to the store. */
export class DecisionRoutes {
  readonly #queue: DecisionQueue;
  readonly #policies: Policies;
  readonly #requests: Float64Array;
  readonly #forwardedFor: ForwardedFor;

  constructor({ queue, policies }: Decider, requests: Float64Array) {
    this.#queue = queue;
    this.#policies = policies;
    this.#requests = requests;
    this.#forwardedFor = new ForwardedFor(policies);
  }

  async post(command: Command, body: Buffer): Promise<Reply | Decided> {
    if (command === Command.Limit) return this.#limit(body);
    if (command === Command.Reset) {
      const caller = parseResetRequest(body);
      return 'status' in caller
        ? caller
        : this.#changed(command, 'reset', await this.#queue.reset(caller), caller);
    }
    const lease = parseLeaseRequest(body);
    if (typeof lease !== 'string') return lease;
    const [op, field] =
      command === Command.Release ? ([Op.Release, 'released'] as const) : ([Op.Renew, 'renewed'] as const);
    return this.#changed(command, field, await this.#queue.applyToLease(op, lease));
  }

  async gateway(form: Form, name: string, request: IncomingMessage): Promise<Reply | Decided> {
    const policy = this.#policies.index.named(name);
    if (policy === undefined) return misfit(Outcome.UnknownPolicy, { policy: name.slice(0, 60) }) as Reply;
    const call = gatewayCall(request, policy, this.#forwardedFor);
    return 'status' in call ? call : this.#byPolicy(call, form);
  }

  async #limit(body: Buffer): Promise<Reply | Decided> {
    const parsed = parseLimitRequest(body);
    if ('status' in parsed) return parsed;
    if ('policy' in parsed) return this.#byPolicy(parsed, Form.Lone);
    return { ...(await this.#queue.decide(parsed)), form: parsed.joint ? Form.Joint : Form.Lone };
  }

  async #byPolicy(call: PolicyCall, form: Form): Promise<Reply | Decided> {
    const answer = await this.#queue.decideByPolicy(call);
    return misfit(answer.outcome, call) ?? { ...answer, form };
  }

  #changed(command: Command, field: string, outcome: Outcome, caller?: PolicyCaller): Reply {
    this.#requests[command]++;
    if (isDecided(outcome)) return json(200, { [field]: outcome === Outcome.Allowed });
    return misfit(outcome, caller ?? {}) ?? notDecided(outcome, false);
  }
}

function misfit(outcome: Outcome, call: Partial<PolicyCall>): Reply | undefined {
  const error = misfitOfCall(outcome, call);
  return error && badRequest(error);
}
