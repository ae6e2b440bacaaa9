import type { Tier } from '../policy/policy.js';
import type { PolicyCost } from './builder.js';

/** Whether a call asks nothing of a tier's concurrency rules that they cannot do. */
export function suitsLeases({ rules }: Tier, cost: PolicyCost, force: boolean): boolean {
  if (!force && typeof cost === 'number') return true;
  for (let i = 0; i < rules.length; i++)
    if (rules[i].leases && (force || (cost as Float64Array)[rules[i].named.place] < 0)) return false;
  return true;
}
