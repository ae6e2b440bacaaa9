import type { KeyStats } from '../../client/types.js';
import type { Subcommand } from '../subcommand.js';
import { fieldLines } from '../table.js';
import { spanText } from '../time.js';
import { noSuchKey } from './records.js';

const NO_KEYS = 'There are no keys.';

/** Sorts rows by the bytes of their names. Comparing text is several times faster than comparing buffers. */
export function sortedBy<Row>(rows: readonly Row[], nameOf: (row: Row) => Buffer): Row[] {
  return rows
    .map((row) => ({ row, name: nameOf(row).toString('latin1') }))
    .sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)))
    .map(({ row }) => row);
}

export const list: Subcommand = {
  usage: 'list',
  summary: 'list every key',
  description:
    'List every key in byte order, with its kind, its time left and its size. A buffer is a stored value.',
  examples: ['list', 'list | grep login:', "list --json | jq -r '.[].key'"],
  async run({ client, output }) {
    await output.table(
      sortedBy(await client.list(), (row) => row.key),
      {
        KEY: (row) => row.key,
        KIND: (row) => row.kind,
        TTL: (row) => spanText(row.ttlMs),
        BYTES: (row) => row.bytesUsed,
      },
      NO_KEYS,
    );
  },
};

export const stat: Subcommand = {
  usage: 'stat <key>',
  summary: "show a key's reads and writes",
  description:
    "Show a key's reads and writes, in all and in the last complete minute. Exits with 1 if there is no such key.",
  examples: ['stat credits:42'],
  async run({ client, output, name }) {
    const found = await client.stat(name(0));
    await (found ? output.result(found, statLines(found)) : output.missing(noSuchKey(name(0))));
  },
};

function statLines(found: KeyStats): string[] {
  return fieldLines({
    Reads: found.totalReads,
    Writes: found.totalWrites,
    'Reads/min': found.readsPerMinute,
    'Writes/min': found.writesPerMinute,
  });
}

export const stats: Subcommand = {
  usage: 'stats',
  summary: "list every key's reads and writes",
  description: "List every key's reads and writes, in all and in the last complete minute.",
  examples: ['stats', "stats --json | jq 'max_by(.totalWrites)'"],
  async run({ client, output }) {
    await output.table(
      sortedBy(await client.stats(), (row) => row.key),
      {
        KEY: (row) => row.key,
        READS: (row) => row.totalReads,
        WRITES: (row) => row.totalWrites,
        'READS/MIN': (row) => row.readsPerMinute,
        'WRITES/MIN': (row) => row.writesPerMinute,
      },
      NO_KEYS,
    );
  },
};
