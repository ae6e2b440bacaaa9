import { formatAddress } from '../base/address.js';
import type { Listener, Peer } from '../streams/streams.js';
import type { ConnectionBounds } from './connection-bounds.js';
import { Refusal } from './refusals.js';

/** Why a peer may not connect while `open` others count against --max-connections, out of `total` in all. */
export function refusalOf(
  peer: Peer,
  listener: Pick<Listener, 'port'>,
  open: number,
  bounds: ConnectionBounds,
  total: number = open,
): Refusal | undefined {
  const {
    allows,
    maxConnections,
    connectionsInMemory = Infinity,
    connectionsInDescriptors = Infinity,
  } = bounds;
  // The address does not tell, since it is also empty for a TCP peer that has already left.
  const overTcp = listener.port !== 0;
  if (overTcp && allows !== undefined && (peer.address === '' || !allows(peer.address))) {
    return new Refusal('not_allowed', 'Refused a connection from an address outside --allow', {
      peer: nameOf(peer, overTcp),
    });
  }
  if (total >= connectionsInDescriptors) return acceptFailure('EMFILE');
  if (total >= connectionsInMemory) {
    const message = 'Refused a connection for lack of memory: give the process more, or a larger heap';
    return new Refusal('connections', message, { peer: nameOf(peer, overTcp), connectionsInMemory });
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
