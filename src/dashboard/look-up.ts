import { create, element, fill, write } from './dom.js';
import { amount, percent, span } from './format.js';
import { Poll } from './poll.js';
import { type Allowance, ask, type Meaning, Refusal } from './routes.js';

const REFRESH_MS = 2000;

const form = element('look-up');
const policySelect = element<HTMLSelectElement>('look-up-policy');
const tierSelect = element<HTMLSelectElement>('look-up-tier');
const input = element<HTMLInputElement>('look-up-caller');
const results = element('allowances');

/** A tier's name has no space, and the policy's own rules have the empty one. */
const AS_ASSIGNED = 'as assigned';

/** What was last submitted, which is kept in this variable alone. */
let subject: Record<string, string> = {};
/** The hash that a click put in the field. Other text that looks like one is a key. */
let chosenHash: string | undefined;
let namesAreStale = true;

function offer(select: HTMLSelectElement, options: HTMLOptionElement[]): void {
  // The `value` of an empty select would pass for the tier with the empty name.
  const value = select.selectedOptions.item(0)?.value;
  fill(select, options);
  if (value !== undefined && options.some((option) => option.value === value)) select.value = value;
}

function offerTiers(names: readonly string[]): void {
  const tiers = names.map((name) => new Option(name, name));
  offer(tierSelect, [new Option('As assigned', AS_ASSIGNED), new Option('No tier', ''), ...tiers]);
}

function allowanceLine({ name, words, capacity, remaining, resetMs }: Allowance): HTMLElement {
  const meter = create('span', 'meter');
  meter.style.setProperty('--share', percent(capacity > 0 ? Math.min(1, remaining / capacity) : 0));
  return create(
    'li',
    remaining === 0 ? 'spent' : '',
    create('span', '', create('b', '', name), ' ', create('span', 'note', words)),
    create('span', 'left', create('b', '', amount(remaining)), ` of ${amount(capacity)} left`),
    meter,
    create('span', 'left note', resetMs ? `whole in ${span(resetMs)}` : ''),
  );
}

function meaningBlock({ form, tier, fault, rules }: Meaning, headers: readonly string[]): HTMLElement {
  const title = {
    key: 'As a key or an address',
    header: `As the value of ${headers.join(' or ')}`,
    network: 'As a gateway knows this address',
    hash: 'By its hash',
  }[form];
  const tierIsUnknown = form === 'hash' && tierSelect.value === AS_ASSIGNED && tierSelect.length > 2;
  const note = tierIsUnknown ? 'A hash does not tell its tier; pick one' : tier && `Tier ${tier}`;
  const body =
    rules.length > 0
      ? create('ul', '', ...rules.map(allowanceLine))
      : create('p', 'note', fault === null ? 'Unlimited.' : `No answer: ${fault}.`);
  return create('div', 'meaning', create('h3', '', title, ' ', create('span', 'note', note)), body);
}

function hasSpent({ rules }: Meaning): boolean {
  return rules.some(({ shared, remaining, capacity }) => !shared && remaining < capacity);
}

function show(blocks: readonly Node[], empty: string): void {
  fill(results, blocks);
  results.hidden = blocks.length === 0;
  element('allowances-empty').hidden = blocks.length > 0;
  write('allowances-empty', empty);
}

async function refresh(signal: AbortSignal): Promise<void> {
  if (namesAreStale) {
    const { names } = await ask('policy-names', signal);
    offer(
      policySelect,
      names.map((name) => new Option(name, name)),
    );
    namesAreStale = false;
  }
  const { tiers, headers, meanings } = await ask('look-up', signal, {
    policy: policySelect.value,
    ...(tierSelect.value !== AS_ASSIGNED && { tier: tierSelect.value }),
    ...subject,
  });
  offerTiers(tiers);
  // The meaning under which something was spent is most likely the one that the operator has in mind.
  meanings.sort((a, b) => Number(hasSpent(b)) - Number(hasSpent(a)));
  show(
    meanings.map((meaning) => meaningBlock(meaning, headers)),
    'Enter a caller, or choose one of the most denied, to see what it has left.',
  );
}

export const lookUpPoll = new Poll(async (signal) => {
  if (form.hidden) return REFRESH_MS;
  try {
    await refresh(signal);
  } catch (error) {
    if (error instanceof Refusal) show([], error.message);
  }
  return REFRESH_MS;
});

/** To be called whenever the server has other policies than before. */
export function policiesChanged(hasPolicies: boolean): void {
  namesAreStale = true;
  element('look-up-panel').hidden = form.hidden = !hasPolicies;
  lookUpPoll.restart();
}

function submit(): void {
  subject = input.value === chosenHash ? { hash: chosenHash } : { caller: input.value };
  lookUpPoll.restart();
}

export function lookUp(policy: string, caller: string, isHash: boolean): void {
  policySelect.value = policy;
  tierSelect.value = AS_ASSIGNED;
  input.value = caller;
  chosenHash = isHash ? caller : undefined;
  element('look-up-panel').scrollIntoView({ block: 'nearest' });
  submit();
}

offerTiers([]);
tierSelect.addEventListener('change', submit);
policySelect.addEventListener('change', () => {
  offerTiers([]);
  submit();
});
form.addEventListener('submit', (event) => {
  event.preventDefault();
  submit();
});
