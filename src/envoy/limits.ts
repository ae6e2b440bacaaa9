import type { FileState } from '../policy/definition.js';
import type { DescriptorDefinition, EnvoyFile } from '../policy/envoy-definition.js';
import type { Policies } from '../policy/policies.js';
import { Verdict } from '../policy/policy.js';
import type { Descriptor, DescriptorStatus } from './messages.js';
import { asBytes, namePart, patternPart, recordPrefix } from './record-names.js';
import { type Window, WINDOWS } from './units.js';
import { Wildcard } from './wildcard.js';

/** A descriptor of the file that has a `rate_limit` or a `policy`, or the limit that a request brings. */
export interface Limit {
  readonly domain: string;
  /** Its keys and values as the file has them, such as `plan=free|user`. */
  readonly label: string;
  readonly name: string;
  readonly replaces: readonly string[];
  readonly shadow: boolean;
  readonly quota: boolean;
  readonly policy: string | undefined;
  /** There is neither of these for a policy, or if it is unlimited. */
  readonly window: Window | undefined;
  readonly current: DescriptorStatus['currentLimit'];
  /** What the names of its records start with. */
  readonly prefix: string;
  /** The descriptors that lead to it, one for each entry of a request's. A request's own limit has none. */
  readonly steps: readonly Step[];
  /** These are by `Verdict`. */
  readonly counts: Float64Array;
}

export interface Step {
  /** This is its part of a record's name. The request's value follows, unless `fixedValue` is there. */
  readonly part: string;
  /** It is the exact value, or the pattern of a shared threshold. */
  readonly fixedValue: string | undefined;
}

export interface Domain {
  readonly name: string;
  readonly root: Level;
  /** The counts of limits that came in requests. */
  readonly ownCounts: Float64Array;
  unmatched: number;
}

interface Branch {
  readonly limit: Limit | undefined;
  readonly next: Level;
}

/** The descriptors of one list that have the same key. */
interface Choices {
  readonly exact: Map<string, Branch>;
  readonly wildcards: { readonly pattern: Wildcard; readonly branch: Branch }[];
  any: Branch | undefined;
}

type Level = ReadonlyMap<string, Choices>;

/** The limits of `--envoy-config` that are in force. They are replaced between turns, all at once. */
export class EnvoyLimits {
  /** The keys have one character for each byte. */
  domains: ReadonlyMap<string, Domain> = new Map();
  all: readonly Limit[] = [];
  source: { readonly state: FileState } | undefined;
  /** How many descriptors came with a domain that no file has. */
  unknownDomain = 0;

  /** The counts go on wherever a domain and a label stay. */
  replace(files: readonly EnvoyFile[]): void {
    const earlier = new Map(this.all.map(({ domain, label, counts }) => [`${label}\n${domain}`, counts]));
    const all: Limit[] = [];
    const levelOf = (domain: string, list: readonly DescriptorDefinition[], above: Path): Level => {
      const level = new Map<string, Choices>();
      for (const definition of list) {
        const path = pathTo(definition, above);
        const limit = limitOf(domain, definition, path, earlier.get(`${path.label}\n${domain}`));
        if (limit) all.push(limit);
        addBranch(level, definition, { limit, next: levelOf(domain, definition.descriptors, path) });
      }
      return level;
    };
    this.domains = new Map(
      files.map(({ domain: name, descriptors }) => {
        const { ownCounts = new Float64Array(Verdict.Count), unmatched = 0 } =
          this.domains.get(asBytes(name)) ?? {};
        return [
          asBytes(name),
          { name, root: levelOf(name, descriptors, { label: '', steps: [] }), ownCounts, unmatched },
        ];
      }),
    );
    this.all = all;
  }
}

/** Entry n is looked up at depth n, and a choice is never taken back. */
export function findLimit({ root }: Domain, entries: Descriptor['entries']): Limit | undefined {
  let branch: Branch | undefined;
  for (const { key, value } of entries) {
    const choices: Choices | undefined = (branch?.next ?? root).get(key);
    if (choices === undefined) return undefined;
    branch =
      choices.exact.get(value) ??
      choices.wildcards.find(({ pattern }) => pattern.matches(value))?.branch ??
      choices.any;
    if (branch === undefined) return undefined;
  }
  return branch?.limit;
}

/** The limit that a request brings in place of the file's. */
export function ownLimit(
  { name: domain, ownCounts }: Domain,
  window: Window,
  requestsPerUnit: number,
): Limit {
  return {
    domain,
    label: '',
    name: '',
    replaces: [],
    shadow: false,
    quota: false,
    policy: undefined,
    window,
    current: { requestsPerUnit, unit: window.unit, name: '' },
    prefix: recordPrefix(asBytes(domain), window.name),
    steps: [],
    counts: ownCounts,
  };
}

/** Says why the policy that a limit names cannot decide for Envoy, if that is so. */
export function policyFault({ domain, label, policy: name }: Limit, { index }: Policies): string | undefined {
  if (name === undefined) return undefined;
  const policy = index.named(name);
  if (policy !== undefined && policy.unfitForGateway === undefined) return undefined;
  const subject = `The descriptor ${label} of the domain ${namePart(asBytes(domain))} names the policy ${name}`;
  return policy?.unfitForGateway === undefined
    ? `${subject}, which --policies does not have.`
    : `${subject}, whose rule ${policy.unfitForGateway.named.name} needs a release or a wait, which Envoy cannot do.`;
}

interface Path {
  readonly label: string;
  readonly steps: readonly Step[];
}

function pathTo(definition: DescriptorDefinition, above: Path): Path {
  const key = namePart(asBytes(definition.key));
  const value = asBytes(definition.value);
  const own = value === '' ? key : `${key}=${patternPart(value)}`;
  const isFixed = definition.sharesThreshold || (value !== '' && !value.includes('*'));
  const step = isFixed ? { part: `|${own}`, fixedValue: value } : { part: `|${key}=`, fixedValue: undefined };
  return { label: above.label === '' ? own : `${above.label}|${own}`, steps: [...above.steps, step] };
}

function limitOf(
  domain: string,
  { rateLimit, policy, shadow, quota }: DescriptorDefinition,
  { label, steps }: Path,
  counts: Float64Array | undefined,
): Limit | undefined {
  if (rateLimit === undefined && policy === undefined) return undefined;
  const { name = '', replaces = [], unit, requestsPerUnit = 0 } = rateLimit ?? {};
  const window = WINDOWS.find((each) => each.name === unit);
  return {
    domain,
    label,
    name,
    replaces,
    shadow,
    quota,
    policy,
    window,
    current: window && { requestsPerUnit, unit: window.unit, name },
    prefix: window ? recordPrefix(asBytes(domain), window.name) : '',
    steps,
    counts: counts ?? new Float64Array(Verdict.Count),
  };
}

function addBranch(level: Map<string, Choices>, definition: DescriptorDefinition, branch: Branch): void {
  const [key, value] = [asBytes(definition.key), asBytes(definition.value)];
  const choices: Choices = level.get(key) ?? { exact: new Map(), wildcards: [], any: undefined };
  level.set(key, choices);
  if (value === '') choices.any = branch;
  else if (value.includes('*')) choices.wildcards.push({ pattern: new Wildcard(value), branch });
  else choices.exact.set(value, branch);
}
