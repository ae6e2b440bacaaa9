import type { ConnectionInfo } from '../../client/types.js';
import { misuse } from '../arguments.js';
import { escapeBytes } from '../../base/escape.js';
import type { Subcommand } from '../subcommand.js';
import { fieldLines, tableLines } from '../table.js';
import { instantText, spanText } from '../time.js';

export const info: Subcommand = {
  usage: 'info',
  summary: "show the server's totals",
  description:
    "Show the server's version, contents and traffic. Per minute means in the last complete minute.",
  examples: ['info', 'info --json | jq .keys'],
  async run({ client, output }) {
    const server = await client.info();
    const fields = fieldLines({
      Version: Buffer.from(server.version),
      Started: instantText(server.startedAtNs),
      Uptime: spanText(Math.max(0, Number(server.nowSeconds - server.startedAtNs / 1_000_000_000n)) * 1000),
      Keys: server.keys,
      Counters: `${server.counters} (${server.counterBytes} bytes)`,
      Buffers: `${server.buffers} (${server.bufferBytes} bytes)`,
      Connections: server.connections,
      Channels: server.channels,
      Subscriptions: server.subscriptions,
    });
    const tallies = Object.entries({
      'bytes read': server.bytesRead,
      'bytes written': server.bytesWritten,
      'all requests': server.requests,
      ...Object.fromEntries(Object.entries(server.commands).filter(([, tally]) => tally.total > 0n)),
    });
    const traffic = await tableLines(tallies, {
      TRAFFIC: ([label]) => label,
      TOTAL: ([, tally]) => tally.total,
      'PER MINUTE': ([, tally]) => tally.perMinute,
    });
    await output.result(server, [...fields, '', ...traffic]);
  },
};

export const connections: Subcommand = {
  usage: 'connections [id]',
  summary: 'list the connections, or show one',
  description:
    "List the open connections, this command's among them, or show one in full. Exits with 1 if the id is unknown.",
  examples: ['connections', 'connections 3f2b8c1e9a4d4e6fb0c7d5a1e2f39b48'],
  async run({ client, output, args }) {
    if (args.length === 0) {
      const rows = await client.connections();
      return output.table(
        rows.sort((a, b) => Number(a.connectedAtNs - b.connectedAtNs)),
        {
          ID: (row) => row.id,
          PEER: peer,
          CONNECTED: (row) => instantText(row.connectedAtNs),
          READ: (row) => row.bytesRead,
          WRITTEN: (row) => row.bytesWritten,
        },
        'There are no connections.',
      );
    }
    const id = args[0].toLowerCase();
    if (!/^[\da-f]{32}$/.test(id)) throw misuse(`A connection's id is 32 hex digits, not '${args[0]}'.`);
    const found = await client.connection(id);
    await (found
      ? output.result(found, connectionLines(found))
      : output.missing(`There is no connection ${id}; it may have closed.`));
  },
};

function peer({ transport, ipVersion, address, port }: ConnectionInfo): string {
  if (transport === 'unix') return 'unix';
  const host = escapeBytes(Buffer.from(address));
  return `${ipVersion === 6 ? `[${host}]` : host}:${port}`;
}

function connectionLines(connection: ConnectionInfo): string[] {
  const used = Object.entries(connection.commands).filter(([, count]) => count > 0n);
  return fieldLines({
    Id: connection.id,
    Peer: peer(connection),
    Connected: instantText(connection.connectedAtNs),
    'Bytes read': connection.bytesRead,
    'Bytes written': connection.bytesWritten,
    'Bytes published': connection.bytesPublished,
    'Bytes received': connection.bytesReceived,
    'Bytes allocated': connection.bytesAllocated,
    'Bytes consumed': connection.bytesConsumed,
    Requests: used.map(([command, count]) => `${command} ${count}`).join(', ') || 'none',
  });
}
