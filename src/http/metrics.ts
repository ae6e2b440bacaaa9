import { Counter, Gauge, Registry } from 'prom-client';
import { VERSION } from '../base/version.js';
import type { ControlPlane } from '../core/control-plane.js';
import { Decision, Traffic } from '../core/meter.js';
import type { Decider } from '../decide/decider.js';
import type { EnvoyLimits } from '../envoy/limits.js';
import type { Journal } from '../journal/journal.js';
import type { Policies } from '../policy/policies.js';
import { Verdict } from '../policy/policy.js';
import type { Snapshots } from '../snapshot/snapshots.js';
import { ListingDenied, type Store, type Totals } from '../store/store.js';
import type { LoopDelay } from './loop-delay.js';
import type { Reply } from './reply.js';

export interface Facts {
  readonly store: string;
  readonly streams: string;
  readonly maxMemory: number | undefined;
}

/** How a request was read: in place, or by Node's parser. */
export const enum Way {
  Fast,
  Slow,
}

export interface MetricSources {
  readonly plane: ControlPlane;
  readonly decider: Decider;
  readonly envoy: EnvoyLimits | undefined;
  readonly facts: Facts;
  readonly snapshots: Snapshots | undefined;
  readonly journal: Journal | undefined;
  readonly delay: LoopDelay;
  /** How many decision requests took each `Way`. */
  readonly ways: Float64Array;
}

interface StoreState {
  readonly up: boolean;
  readonly totals?: Totals;
}

type Series = readonly [labels: Record<string, string>, value: number];
/** A name that ends in `_total` is a counter. A metric without a value is left out. */
type Metric = readonly [name: string, help: string, value: number | readonly Series[] | undefined];

/** Shown from 0, since a rate misses the first step of a series that appears late. Others appear when they happen. */
const REASONS = `accept auth auth_timeout backlog buffered connections descriptors failure host idle memory
  not_allowed request_size request_timeout slots store subscriptions unknown_request unread`.split(/\s+/);

/** Well inside the ten seconds that Prometheus gives a scrape. */
const STORE_WAIT_MS = 2000;

/** Each scrape has its own registry, so neither servers in one process nor overlapping scrapes share anything. */
export async function scrape(sources: MetricSources): Promise<Reply> {
  const store = await stateOf(sources.plane.store);
  const registry = new Registry();
  for (const [name, help, value] of [
    ...serverMetrics(sources),
    ...storeMetrics(store, sources),
    ...policyMetrics(sources.decider.policies),
    ...envoyMetrics(sources.envoy),
  ]) {
    if (value === undefined) continue;
    const series: readonly Series[] = typeof value === 'number' ? [[{}, value]] : value;
    const labelNames = Object.keys(series[0][0]);
    const description = { name: `throttr_${name}`, help, labelNames, registers: [registry] };
    const metric = name.endsWith('_total') ? new Counter(description) : new Gauge(description);
    for (const [labels, amount] of series) metric.inc(labels, amount);
  }
  return { status: 200, body: await registry.metrics(), headers: { 'Content-Type': registry.contentType } };
}

function serverMetrics({ plane, facts, delay, ways }: MetricSources): Metric[] {
  const { meter, connections, channels } = plane;
  const requests = [...meter.requests].flatMap(([protocol, { names, totals }]) =>
    names.flatMap((name, i): Series[] => (name ? [[{ protocol, command: name }, totals[i]]] : [])),
  );
  const decisions = meter.decisions.totals;
  const refusals = {
    ...Object.fromEntries(REASONS.map((reason) => [reason, 0])),
    ...Object.fromEntries(meter.refusals),
  };
  const { mean, max } = delay.read();
  return [
    ['build_info', 'Always 1.', [[{ version: VERSION, store: facts.store, streams: facts.streams }, 1]]],
    ['requests_total', 'Requests served.', requests],
    [
      'decisions_total',
      'Rate-limit decisions.',
      by('result', { allowed: decisions[Decision.Allowed], denied: decisions[Decision.Denied] }),
    ],
    ['refusals_total', 'Connections and requests that were refused or dropped.', by('reason', refusals)],
    ['connections', 'Open connections, without those to the HTTP port.', connections.count],
    ['http_connections', 'Open connections to the HTTP port.', connections.apart.size],
    [
      'http_decisions_total',
      'Decision requests over HTTP, by how they were read.',
      by('way', { fast: ways[Way.Fast], slow: ways[Way.Slow] }),
    ],
    ['channels', 'Channels with a subscriber.', channels.count],
    ['subscriptions', 'Subscriptions to channels.', channels.subscriptionCount],
    ['received_bytes_total', 'Bytes read, without HTTP.', meter.bytes.totals[Traffic.Read]],
    ['sent_bytes_total', 'Bytes written, without HTTP.', meter.bytes.totals[Traffic.Written]],
    ['event_loop_delay_mean_seconds', 'Mean lateness of the loop in the last 30 to 60 seconds.', mean],
    ['event_loop_delay_max_seconds', 'Worst lateness of the loop in the last 30 to 60 seconds.', max],
  ];
}

function storeMetrics(
  { up, totals }: StoreState,
  { plane, facts, snapshots, journal }: MetricSources,
): Metric[] {
  const savedMs = snapshots?.lastSavedMs;
  const nowMs = Number(plane.clock.tick().unixNanos() / 1_000_000n);
  const age = savedMs === undefined ? undefined : Math.max(0, nowMs - savedMs) / 1000;
  return [
    ['store_up', 'Whether the store can decide, and answered this scrape.', up ? 1 : 0],
    [
      'keys',
      'Records in the store.',
      totals && by('kind', { counter: totals.counters, buffer: totals.buffers }),
    ],
    ['memory_bytes', 'What the records and their index count against the memory limit.', totals?.memoryBytes],
    ['memory_limit_bytes', 'What the records may take.', facts.maxMemory],
    ['expirations_total', 'Records removed at their deadline.', totals?.expired],
    ['evictions_total', 'Buffers removed to make room.', totals?.evicted],
    ['snapshot_age_seconds', 'Time since the last complete snapshot.', age],
    ['snapshot_failures_total', 'Snapshots that could not be saved.', snapshots?.failures],
    ['journal_bytes', "The size of the journal's files.", journal?.bytes],
    ['journal_failures_total', 'Times that the journal could not be written.', journal?.failures],
  ];
}

function policyMetrics({ index, source }: Policies): Metric[] {
  if (source === undefined) return [];
  const { fault, failures, loadedMs } = source.state;
  const denials = (labels: Record<string, string>, counts: Float64Array): Series[] => [
    [{ ...labels, result: 'denied' }, counts[Verdict.Denied]],
    [{ ...labels, result: 'would_deny' }, counts[Verdict.WouldDeny]],
  ];
  const decisions = index.all.flatMap(({ name: policy, counts }): Series[] => [
    [{ policy, result: 'allowed' }, counts[Verdict.Allowed]],
    ...denials({ policy }, counts),
  ]);
  const byRule = index.all.flatMap(({ name: policy, rules }) =>
    rules.all.flatMap(({ name: rule, counts }) => denials({ policy, rule }, counts)),
  );
  return [
    ['policy_decisions_total', 'Decisions by each policy.', decisions],
    ['policy_rule_denials_total', 'Decisions in which each rule of a policy denied.', byRule],
    ['policy_file_ok', 'Whether the policy file, as it is now, is in force.', fault === undefined ? 1 : 0],
    ['policy_file_failures_total', 'Changes of the policy file that were refused.', failures],
    ['policy_file_loaded_timestamp_seconds', 'When the policies in force were read.', loadedMs / 1000],
  ];
}

/** Every label comes from the files. No configured descriptor can be labelled `#request`. */
function envoyMetrics(limits: EnvoyLimits | undefined): Metric[] {
  if (limits?.source === undefined) return [];
  const { fault, failures, loadedMs } = limits.source.state;
  const results = (domain: string, descriptor: string, counts: Float64Array): Series[] => [
    [{ domain, descriptor, result: 'allowed' }, counts[Verdict.Allowed]],
    [{ domain, descriptor, result: 'denied' }, counts[Verdict.Denied]],
    [{ domain, descriptor, result: 'would_deny' }, counts[Verdict.WouldDeny]],
  ];
  const domains = [...limits.domains.values()];
  const decisions = [
    ...limits.all.flatMap(({ domain, label, counts }) => results(domain, label, counts)),
    ...domains.flatMap(({ name, ownCounts }) => results(name, '#request', ownCounts)),
  ];
  const unmatched = domains.map(({ name, unmatched }): Series => [{ domain: name }, unmatched]);
  return [
    ['envoy_decisions_total', "Decisions by each of Envoy's configured descriptors.", decisions],
    ['envoy_unmatched_total', 'Descriptors that reached no limit in their domain.', unmatched],
    ['envoy_unknown_domain_total', 'Descriptors in a domain that no file has.', limits.unknownDomain],
    [
      'envoy_config_ok',
      "Whether Envoy's limits, as they are now, are in force.",
      fault === undefined ? 1 : 0,
    ],
    ['envoy_config_failures_total', "Changes of Envoy's limits that were refused.", failures],
    ['envoy_config_loaded_timestamp_seconds', "When Envoy's limits in force were read.", loadedMs / 1000],
  ];
}

function by(label: string, values: Record<string, number>): Series[] {
  return Object.entries(values).map(([name, value]) => [{ [label]: name }, value]);
}

async function stateOf(store: Store): Promise<StoreState> {
  if (!store.reachable) return { up: false };
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), STORE_WAIT_MS).unref();
  });
  try {
    const totals = await Promise.race([store.totals(), late]);
    return { up: totals !== undefined, totals };
  } catch (error) {
    return { up: error instanceof ListingDenied };
  } finally {
    clearTimeout(timer);
  }
}
