import { CONTENDERS } from './contenders.js';

/** @param {{ name: string }} server */
export const isPeer = ({ name }) => CONTENDERS[name].program !== undefined;

/**
 * The row of the peer that was fastest at a depth, if any ran.
 * @template {{ server: { name: string }, depth: number, perSecond: number }} Row
 * @param {Row[]} rows
 * @param {number} depth
 * @returns {Row | undefined}
 */
export function fastestPeer(rows, depth) {
  return rows
    .filter((row) => row.depth === depth && isPeer(row.server))
    .sort((a, b) => b.perSecond - a.perSecond)[0];
}

/** Names a ratio to the fastest peer, such as "Depth 32, to the fastest peer (Valkey 9)". */
export function toFastestName(rows, depth) {
  const peer = fastestPeer(rows, depth)?.server.label ?? 'none ran';
  return `${depth === 1 ? 'Unpipelined' : `Depth ${depth}`}, to the fastest peer (${peer})`;
}
