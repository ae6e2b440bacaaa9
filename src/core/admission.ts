import { formatAddress } from '../base/address.js';
import type { Listener, Peer } from '../streams/streams.js';
import type { ConnectionBounds } from './connection-bounds.js';
import { Refusal } from './refusals.js';

/** Why a peer may not connect while `open` others are connected, if it may not. */
export function refusalOf(
  peer: Peer,
  listener: Pick<Listener, 'port'>,
  open: number,
  bounds: ConnectionBounds,
): Refusal | undefined {
  const { allows, maxConnections } = bounds;
  // The address does not tell, since it is also empty for a TCP peer that has already left.
  const overTcp = listener.port !== 0;
  if (overTcp && allows !== undefined && (peer.address === '' || !allows(peer.address))) {
    return new Refusal('not_allowed', 'Refused a connection from an address outside --allow', {
      peer: nameOf(peer, overTcp),
    });
  }
  if (open < maxConnections) return undefined;
  return new Refusal('connections', 'Refused a connection past --max-connections', {
    peer: nameOf(peer, overTcp),
    maxConnections,
  });
}

/** `code` is the system's. */
export function acceptFailure(code: string): Refusal {
  return code === 'EMFILE' || code === 'ENFILE'
    ? new Refusal('descriptors', 'Refused a connection for lack of file descriptors: raise ulimit -n', {
        code,
      })
    : new Refusal('accept', 'Could not accept a connection', { code });
}

function nameOf({ address, port }: Peer, overTcp: boolean): string {
  if (!overTcp) return 'unix socket';
  return address === '' ? 'unknown' : formatAddress(address, port);
}
