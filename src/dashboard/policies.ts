import { create, element, write } from './dom.js';
import { follow } from './follow.js';
import { amount, moment, whole } from './format.js';
import { policiesChanged } from './look-up.js';
import type { LimitRow, PolicyFile, Routes } from './routes.js';
import { type Column, Table } from './table.js';

type Count = 'allowed' | 'denied' | 'wouldDeny';

/** A row has no rates until it has been seen twice. */
interface RatedRow extends LimitRow {
  rates: Record<Count, number> | undefined;
}

const TYPING_MS = 200;
/** An average over a longer silence would not be the present rate. */
const MAX_RATE_MS = 10_000;

const filter = element<HTMLInputElement>('policy-filter');
let last: { uptimeMs: number; rows: Map<string, RatedRow> } | undefined;
let loadedMs: number | null | undefined;

function rateColumn(title: string, count: Count): Column<RatedRow> {
  return {
    title,
    style: 'number',
    text: ({ rates, mode }): string => {
      if (rates === undefined || count === (mode === 'shadow' ? 'denied' : 'wouldDeny')) return '–';
      return rates[count] < 10 ? String(Number(rates[count].toFixed(1))) : amount(rates[count]);
    },
    decorate: (cell, row): void => {
      cell.title = `${whole(row[count])} since the start`;
      cell.dataset.title = title;
      cell.classList.toggle(count, (row.rates?.[count] ?? 0) > 0);
    },
  };
}

function rulesInWords({ rules, details, mode }: LimitRow): Node[] {
  const lines = rules.map(({ name, words, denials }) => {
    const line = create('p', '', create('b', '', name), ` ${words} `);
    const verdict = mode === 'shadow' ? 'would be denied' : 'denied';
    if (denials > 0) line.append(create('span', `denials ${mode}`, `${amount(denials)} ${verdict}`));
    return line;
  });
  return details.length === 0 ? lines : [...lines, create('p', 'note', details.join(' · '))];
}

const table = new Table<RatedRow>('policies', ({ name }) => name, [
  { title: 'Name', style: 'name', text: ({ name }): string => name },
  { title: 'Mode', style: 'prose', text: ({ mode }): Node[] => [create('span', `badge ${mode}`, mode)] },
  { title: 'Rules, and their denials since the start', style: 'prose', text: rulesInWords },
  rateColumn('Allowed/s', 'allowed'),
  rateColumn('Denied/s', 'denied'),
  rateColumn('Would deny/s', 'wouldDeny'),
]);

function withRates({ uptimeMs, rows }: Routes['policies']): RatedRow[] {
  const elapsedMs = uptimeMs - (last?.uptimeMs ?? Infinity);
  const rated = rows.map((row): RatedRow => {
    const before = last?.rows.get(row.name);
    if (before === undefined || elapsedMs < 0 || elapsedMs > MAX_RATE_MS) return { ...row, rates: undefined };
    if (elapsedMs === 0) return { ...row, rates: before.rates };
    const rate = (count: Count): number => (Math.max(0, row[count] - before[count]) * 1000) / elapsedMs;
    return {
      ...row,
      rates: { allowed: rate('allowed'), denied: rate('denied'), wouldDeny: rate('wouldDeny') },
    };
  });
  last = { uptimeMs, rows: new Map(rated.map((row) => [row.name, row])) };
  return rated;
}

function showFiles({ file, envoyFile }: Routes['policies']): void {
  const files = [file, envoyFile].filter((each) => each !== null);
  const refused = files.filter(({ fault }) => fault !== null);
  const since = (each: PolicyFile): string =>
    `The ${each === file ? 'policies' : 'limits for Envoy'} read at ${moment(each.loadedMs)} stay in force.`;
  const state = ({ path, fault, loadedMs }: PolicyFile): string[] =>
    path ? [path, `${fault === null ? 'read at' : 'refused, and last accepted at'} ${moment(loadedMs)}`] : [];
  const subject =
    refused.length > 1
      ? 'Both files were'
      : `The ${refused[0] === envoyFile ? 'file for Envoy' : 'policy file'} was`;
  element('refused').hidden = refused.length === 0;
  write('refused-title', `${subject} refused.`);
  write('refused-fault', refused.map(({ fault }) => fault).join(' '));
  write('refused-since', refused.map(since).join(' '));
  write('policy-file', files.flatMap(state).join(' · '));
  element('policy-file').classList.toggle('denied', refused.length > 0);
}

function show(answer: Routes['policies']): void {
  const { file, total, matching, rows } = answer;
  showFiles(answer);
  element('policies-panel').hidden = total === 0;
  element('no-policies').hidden = total > 0;
  if (loadedMs !== (file?.loadedMs ?? null)) policiesChanged(file !== null);
  loadedMs = file?.loadedMs ?? null;
  const extent = matching < total ? `${whole(matching)} of ${whole(total)}` : `${whole(total)} in all`;
  table.show(
    withRates(answer),
    rows.length < matching ? `The ${rows.length} that denied most, of ${whole(matching)}` : extent,
    'No policy has that in its name.',
  );
}

export const policiesPoll = follow('policies', table, show, () => ({ filter: filter.value }));

filter.addEventListener('input', () => policiesPoll.restart(TYPING_MS));
