import { escapeBytes } from '../../base/escape.js';
import type { Decider } from '../../decide/decider.js';
import { descriptorOfRecord } from '../../envoy/record-names.js';
import { ownerOfRecord, type RecordOwner } from '../../policy/record-names.js';

interface DeniedCaller {
  /** A `key` belongs to no policy, and a `shared` rule to no caller. */
  readonly kind: 'key' | 'caller' | 'hash' | 'shared';
  /** A hash starts with the mark that it has in its records' keys. */
  readonly name: string;
  readonly policy: string | null;
  readonly shadow: boolean;
  /** The rule that denied it most comes first. */
  readonly rules: string[];
  denials: number;
  /** This is there if the key is that of one of Envoy's descriptors. */
  readonly descriptor?: { readonly domain: string; readonly unit: string; readonly entries: string };
}

const MAX_ROWS = 20;

/** The most denied callers, each with its denials under all rules of a policy. */
export function mostDenied({ deniedKeys, policies }: Decider): object {
  const callers = new Map<string, DeniedCaller>();
  for (const { key, denials } of deniedKeys?.all() ?? []) {
    const owner = ownerOfRecord(key);
    const { kind, name, descriptor } = identify(key, owner);
    const policy = owner?.policy ?? null;
    const id = `${kind} ${policy} ${name}`;
    const shadow = policy !== null && policies.index.named(policy)?.shadow === true;
    const caller = callers.get(id) ?? { kind, name, policy, shadow, rules: [], denials: 0, descriptor };
    callers.set(id, caller);
    caller.denials += denials;
    if (owner && !caller.rules.includes(owner.rule)) caller.rules.push(owner.rule);
  }
  return { callers: [...callers.values()].sort((a, b) => b.denials - a.denials).slice(0, MAX_ROWS) };
}

function identify(
  key: Buffer,
  owner: RecordOwner | undefined,
): Pick<DeniedCaller, 'kind' | 'name' | 'descriptor'> {
  if (owner === undefined)
    return { kind: 'key', name: escapeBytes(key), descriptor: descriptorOfRecord(key) };
  if (owner.caller === undefined) return { kind: 'shared', name: '' };
  if (!owner.hashed) return { kind: 'caller', name: escapeBytes(owner.caller) };
  return { kind: 'hash', name: escapeBytes(key.subarray(key.length - owner.caller.length - 2, -1)) };
}
