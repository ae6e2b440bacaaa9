import { escapeBytes } from '../../base/escape.js';
import { type EnvoyLimits, type Limit, policyFault } from '../../envoy/limits.js';
import type { FileState } from '../../policy/definition.js';
import type { Policies } from '../../policy/policies.js';
import { type Policy, type Tier, Verdict } from '../../policy/policy.js';
import { ruleInWords } from './rule-words.js';

/** A row of the page's table. It says nothing of where its limits come from. */
interface LimitRow {
  readonly name: string;
  readonly mode: 'enforce' | 'shadow';
  /** A rule's denials include those that shadow mode let through. */
  readonly rules: readonly { name: string; words: string; denials: number }[];
  /** Lines of small print below the rules. */
  readonly details: readonly string[];
  readonly allowed: number;
  readonly denied: number;
  readonly wouldDeny: number;
}

const MAX_ROWS = 50;
const MAX_TIERS_SHOWN = 6;
const MAX_TIER_CHARACTERS = 200;
const MAX_FILE_CHARACTERS = 2000;

/** A row is put into words only if it is shown. */
interface Candidate {
  readonly name: string;
  readonly counts: Float64Array;
  row(): LimitRow;
}

/** The policies and Envoy's limits whose names hold `filter`. If they are too many, the most denying come first. */
export function listPolicies(policies: Policies, filter: string, envoy?: EnvoyLimits): object {
  const { index, source } = policies;
  const all = [
    ...index.all.map((policy): Candidate => ({
      name: policy.name,
      counts: policy.counts,
      row: () => rowOf(policy),
    })),
    ...(envoy?.all ?? []).map((limit): Candidate => {
      const name = `${limit.domain}: ${limit.label}`;
      return { name, counts: limit.counts, row: () => descriptorRow(name, limit, policies) };
    }),
  ];
  const wanted = filter.trim().toLowerCase();
  const matching = all.filter(({ name }) => name.toLowerCase().includes(wanted));
  if (matching.length > MAX_ROWS)
    matching.sort(
      (a, b) =>
        denialsIn(b.counts) - denialsIn(a.counts) || b.counts[Verdict.Allowed] - a.counts[Verdict.Allowed],
    );
  return {
    file: source ? fileOf(source.state) : null,
    envoyFile: envoy?.source ? fileOf(envoy.source.state) : null,
    total: all.length,
    matching: matching.length,
    rows: matching.slice(0, MAX_ROWS).map((candidate) => candidate.row()),
  };
}

function descriptorRow(name: string, limit: Limit, policies: Policies): LimitRow {
  const { counts, current, window, policy, replaces } = limit;
  const allowance = current && window && `${current.requestsPerUnit.toLocaleString('en')} per ${window.name}`;
  const words = policy === undefined ? (allowance ?? 'unlimited') : `by the policy ${policy}`;
  const shadow = limit.shadow || (policy !== undefined && policies.index.named(policy)?.shadow === true);
  const details = [
    policyFault(limit, policies),
    limit.quota && 'Quota mode',
    replaces.length > 0 && `Replaces ${replaces.join(', ')}`,
  ];
  return {
    name: printable(name) ?? '',
    mode: shadow ? 'shadow' : 'enforce',
    rules: [{ name: printable(limit.name) || 'Envoy', words, denials: denialsIn(counts) }],
    details: details.flatMap((line) => (line ? (printable(line) ?? []) : [])),
    allowed: counts[Verdict.Allowed],
    denied: counts[Verdict.Denied],
    wouldDeny: counts[Verdict.WouldDeny],
  };
}

function rowOf({ name, shadow, counts, tiers, assignmentCount }: Policy): LimitRow {
  const [own, ...others] = tiers.all;
  const details = others.slice(0, MAX_TIERS_SHOWN).map((tier) => tierInWords(tier, own));
  if (others.length > MAX_TIERS_SHOWN) details.push(`Tiers not shown: ${others.length - MAX_TIERS_SHOWN}`);
  if (assignmentCount > 0) details.push(`Assignments: ${assignmentCount.toLocaleString('en')}`);
  return {
    name,
    mode: shadow ? 'shadow' : 'enforce',
    rules: own.rules.map(({ definition, named }) => ({
      name: named.name,
      words: ruleInWords(definition),
      denials: denialsIn(named.counts),
    })),
    details,
    allowed: counts[Verdict.Allowed],
    denied: counts[Verdict.Denied],
    wouldDeny: counts[Verdict.WouldDeny],
  };
}

/** Says only where a tier differs from the policy's own rules. */
function tierInWords(tier: Tier, own: Tier): string {
  const differences = own.rules.flatMap(({ named, definition }) => {
    const rule = tier.rules.find((each) => each.named === named);
    const words = rule ? ruleInWords(rule.definition) : 'unlimited';
    return words === ruleInWords(definition) ? [] : [`${named.name} ${words}`];
  });
  const words = tier.rules.length === 0 ? 'unlimited' : differences.join('; ') || 'the same rules';
  return `Tier ${tier.name}: ${shortened(words, MAX_TIER_CHARACTERS)}`;
}

function denialsIn(counts: Float64Array): number {
  return counts[Verdict.Denied] + counts[Verdict.WouldDeny];
}

function fileOf({ path, loadedMs, fault }: FileState): object {
  return { path: printable(path), loadedMs, fault: printable(fault) };
}

/** Backslashes stay single, since they are a Windows path's or begin the escapes that a fault already has. */
function printable(text: string | undefined): string | null {
  if (text === undefined) return null;
  return shortened(text, MAX_FILE_CHARACTERS).replace(/[^\\]+/g, (part) => escapeBytes(Buffer.from(part)));
}

function shortened(text: string, maxCharacters: number): string {
  return text.length > maxCharacters ? `${text.slice(0, maxCharacters)}…` : text;
}
