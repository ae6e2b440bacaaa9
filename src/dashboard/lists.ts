import { follow } from './follow.js';
import { amount, moment, percent, size, span, whole } from './format.js';
import type { Channel, Connection, Key } from './routes.js';
import { Table } from './table.js';

/** The figure that the server ranks by: totals stand in until a minute is complete. */
function share(key: Key, keys: readonly Key[]): number {
  const measure = keys.some(({ lastMinute }) => lastMinute > 0) ? 'lastMinute' : 'total';
  return key[measure] / Math.max(1, ...keys.map((other) => other[measure]));
}

const busiest = new Table<Key>('busiest', ({ key }) => key, [
  {
    title: 'Key',
    style: 'name',
    text: ({ key }): string => key,
    decorate: (cell, key, keys): void => cell.style.setProperty('--share', percent(share(key, keys))),
  },
  { title: 'Last minute', style: 'number', text: ({ lastMinute }): string => amount(lastMinute) },
  { title: 'Total', style: 'number', text: ({ total }): string => amount(total) },
]);

const connections = new Table<Connection>('connections', ({ id }) => id, [
  { title: 'Peer', style: 'name', text: ({ peer }): string => peer },
  { title: 'Protocol', style: 'word optional', text: ({ protocol }): string => protocol },
  { title: 'Since', style: 'number optional', text: ({ connectedAtMs }): string => moment(connectedAtMs) },
  { title: 'Received', style: 'number', text: ({ bytesRead }): string => size(bytesRead) },
  { title: 'Sent', style: 'number', text: ({ bytesWritten }): string => size(bytesWritten) },
]);

const channels = new Table<Channel>('channels', ({ name }) => name, [
  { title: 'Channel', style: 'name', text: ({ name }): string => name },
  { title: 'Subscribers', style: 'number', text: ({ subscribers }): string => amount(subscribers) },
]);

function extent(shown: number, total: number): string {
  if (total === 0) return '';
  return shown < total ? `${shown} of ${whole(total)}` : `${whole(total)} in all`;
}

export const listPolls = [
  follow('busiest', busiest, ({ keys, progress, ageMs, done }) => {
    const ranking = ageMs === null && !done;
    const age = ageMs !== null && ageMs >= 10_000 ? `, ${span(ageMs)} ago` : '';
    busiest.show(
      keys,
      ranking ? `Ranking… ${Math.floor(progress * 100)}%` : `Reads and writes${age}`,
      ranking ? 'Looking through the keys…' : 'No key is in use yet.',
    );
  }),
  follow('connections', connections, ({ connections: list, total }) =>
    connections.show(list, extent(list.length, total), 'No client is connected.'),
  ),
  follow('channels', channels, ({ channels: list, total }) =>
    channels.show(list, extent(list.length, total), 'No client has subscribed to a channel.'),
  ),
];
