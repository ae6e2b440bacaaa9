import type { IncomingMessage } from 'node:http';
import { IpAddress, MAX_ADDRESS_CALLER_BYTES } from '../base/ip-address.js';
import type { Policies } from '../policy/policies.js';
import type { Policy } from '../policy/policy.js';
import { MAX_CALLER_BYTES } from '../rules/bounds.js';
import type { PolicyCall } from '../rules/policy-call.js';
import { Form } from './decision-reply.js';
import { Ascii } from './fast/ascii.js';
import { failure, json, type Reply } from './reply.js';

/** The routes that a proxy asks on a visitor's behalf. The policy's name follows. */
export const GATEWAYS: readonly { readonly path: string; readonly form: Form }[] = [
  { path: '/v1/forward-auth/', form: Form.ForwardAuth },
  { path: '/v1/auth-request/', form: Form.AuthRequest },
];

/** Finds the visitor's address in X-Forwarded-For, and allocates nothing. */
export class ForwardedFor {
  /** The caller that the last address stands for. */
  readonly caller: Buffer = Buffer.alloc(MAX_ADDRESS_CALLER_BYTES);
  readonly #address = new IpAddress();
  readonly #policies: Policies;

  constructor(policies: Policies) {
    this.#policies = policies;
  }

  /**
   * Takes the last entry that is no trusted proxy, since a visitor can write any of those before it. Returns the size
   * of `caller`, or 0 if that entry is no address.
   */
  read(bytes: Buffer, start: number, end: number): number {
    for (;;) {
      let first = end;
      while (first > start && bytes[first - 1] !== Ascii.Comma) first--;
      const comma = first - 1;
      while (first < end && bytes[first] <= Ascii.Space) first++;
      while (end > first && bytes[end - 1] <= Ascii.Space) end--;
      if (first === end || !this.#address.read(bytes, first, end)) return 0;
      if (comma < start || !this.#policies.trusts(this.#address))
        return this.#address.writeCaller(this.caller);
      end = comma;
    }
  }
}

/** The call that a gateway's request stands for, or the reply that says what is wrong with it. */
export function gatewayCall(
  { headersDistinct: headers }: IncomingMessage,
  policy: Policy,
  forwardedFor: ForwardedFor,
): PolicyCall | Reply {
  const unfit = policy.unfitForGateway;
  if (unfit !== undefined) {
    const cause = unfit.leases ? 'release a lease' : 'wait out a delay';
    const error = `policy "${policy.name}" has the rule "${unfit.named.name}", and a gateway cannot ${cause}.`;
    return json(400, { error, field: 'policy' });
  }
  const chain = Buffer.from(headers['x-forwarded-for']?.join() ?? '', 'latin1');
  const size = forwardedFor.read(chain, 0, chain.length);
  if (size === 0)
    return failure(
      400,
      "X-Forwarded-For must end with the visitor's IP address, and perhaps trusted proxies.",
    );

  const call = { policy: policy.name, tier: undefined, cost: 1, force: false };
  for (const name of policy.callerHeaders) {
    const [value = '', ...others] = headers[name] ?? [];
    // The site might believe one of them, while the visitor varies the other to escape its limit.
    if (others.length > 0) return failure(400, `The header ${name} may come only once.`);
    if (value.length > MAX_CALLER_BYTES)
      return failure(400, `The header ${name} may have at most ${MAX_CALLER_BYTES} bytes.`);
    if (value !== '') return { ...call, key: Buffer.from(value, 'latin1'), fromHeader: true };
  }
  if (policy.knowsAddresses) return { ...call, key: forwardedFor.caller.toString('latin1', 0, size) };
  return failure(400, `The request needs the header ${policy.callerHeaders.join(' or ')}.`);
}
