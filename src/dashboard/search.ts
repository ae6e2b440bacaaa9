import { element } from './dom.js';
import { counted, size, span, whole } from './format.js';
import { Poll } from './poll.js';
import { ask, Refusal, type Key, type Routes } from './routes.js';
import { Table } from './table.js';

const TYPING_MS = 200;
const SLICE_MS = 100;
const REFRESH_MS = 2000;
/** A search is repeated only after this many times its own length, which spares a large store. */
const REST_FACTOR = 10;

function left({ kind, amount }: Key): string {
  if (amount === null) return '–';
  return kind === 'buffer' ? size(Number(amount)) : whole(BigInt(amount));
}

const table = new Table<Key>('keys', ({ key }) => key, [
  { title: 'Key', style: 'name', text: ({ key }): string => key },
  { title: 'Kind', style: 'word optional', text: ({ kind }): string => kind },
  {
    title: 'Quota or size',
    style: 'number',
    text: left,
    decorate: (cell, { kind, amount }): void =>
      void cell.classList.toggle('spent', kind === 'counter' && amount === '0'),
  },
  {
    title: 'Time left',
    style: 'number',
    text: ({ ttlMs }): string => (ttlMs === null ? 'no limit' : span(ttlMs)),
  },
]);
const input = element<HTMLInputElement>('prefix');
const bar = element<HTMLProgressElement>('progress');

/** Whether the table holds a finished search for this prefix, which a repeat replaces only once it is done too. */
let settled = false;
let startedMs: number | undefined;

function show({ keys, done, more, progress }: Routes['keys']): void {
  bar.hidden = done;
  bar.value = progress;
  if (!done) return table.show(keys, 'Searching…', 'Nothing found so far.');
  table.show(
    keys,
    more ? `First ${keys.length}; type more to narrow` : counted(keys.length, 'key'),
    input.value === ''
      ? 'The store is empty. Keys appear here as clients create them.'
      : 'No key starts with that prefix.',
  );
}

export const searchPoll = new Poll(async (signal) => {
  startedMs ??= performance.now();
  try {
    const answer = await ask('keys', signal, { prefix: input.value });
    if (answer.done || !settled) show(answer);
    if (!answer.done) return SLICE_MS;
    const tookMs = performance.now() - startedMs;
    settled = true;
    startedMs = undefined;
    return Math.max(REFRESH_MS, tookMs * REST_FACTOR);
  } catch (error) {
    startedMs = undefined;
    if (error instanceof Refusal && error.status !== 503) {
      bar.hidden = true;
      table.show([], 'Not searched', error.message);
    }
    return REFRESH_MS;
  }
});

function search(afterMs: number): void {
  settled = false;
  startedMs = undefined;
  searchPoll.restart(afterMs);
}

export function searchFor(prefix: string): void {
  input.value = prefix;
  input.focus();
  search(0);
}

input.addEventListener('input', () => search(TYPING_MS));
element('search').addEventListener('submit', (event) => {
  event.preventDefault();
  search(0);
});
