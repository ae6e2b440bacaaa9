import { create } from './dom.js';
import { follow } from './follow.js';
import { amount, percent } from './format.js';
import { lookUp } from './look-up.js';
import type { DeniedCaller } from './routes.js';
import { searchFor } from './search.js';
import { Table } from './table.js';

const HASH_CHARACTERS_SHOWN = 13;

function label({ kind, name, descriptor }: DeniedCaller): string {
  if (descriptor) return descriptor.entries;
  if (kind === 'shared') return 'All callers';
  return kind === 'hash' ? `${name.slice(0, HASH_CHARACTERS_SHOWN)}…` : name;
}

function cause({ policy, rules, shadow, descriptor }: DeniedCaller): Node[] {
  if (descriptor)
    return [
      create(
        'span',
        'cause',
        create('b', '', descriptor.domain),
        ' ',
        create('span', 'note', `Envoy, per ${descriptor.unit}`),
      ),
    ];
  if (policy === null) return [create('span', 'note', 'No policy')];
  const line = create(
    'span',
    'cause',
    create('b', '', policy),
    ' ',
    create('span', 'note', rules.join(', ')),
  );
  if (shadow) line.append(' ', create('span', 'badge shadow', 'shadow'));
  return [line];
}

const table = new Table<DeniedCaller>('callers', ({ kind, policy, name }) => `${kind} ${policy} ${name}`, [
  {
    title: 'Caller',
    style: 'choice',
    text: label,
    choose: ({ kind, name, policy }): void =>
      policy === null ? searchFor(name) : lookUp(policy, name, kind === 'hash'),
    decorate: (cell, { kind, denials, shadow }, [first]): void => {
      cell.style.setProperty('--share', percent(denials / first.denials));
      cell.classList.toggle('shadow', shadow);
      (cell.firstElementChild as HTMLButtonElement).disabled = kind === 'shared';
    },
  },
  { title: 'Denied by', style: 'prose', text: cause },
  { title: 'Denials', style: 'number', text: ({ denials }): string => amount(denials) },
]);

export const deniedPoll = follow('denied', table, ({ callers }) =>
  table.show(callers, 'In the last few minutes', 'Nobody has been denied in the last few minutes.'),
);
