import { lookup } from 'node:dns/promises';
import { lstat, stat, unlink } from 'node:fs/promises';
import { connect, isIP } from 'node:net';
import { dirname } from 'node:path';
import { formatAddress } from '../base/address.js';
import { ThrottrError, codeOf, messageOf } from '../base/errors.js';
import type { Credentials, Listener, Streams } from '../streams/streams.js';

/** The IP address to listen on. A name with both kinds gets its IPv4 address, which more clients try. */
export async function resolveHost(host: string): Promise<string> {
  if (isIP(host) !== 0) return host;
  try {
    const addresses = await lookup(host, { all: true });
    return (addresses.find(({ family }) => family === 4) ?? addresses[0]).address;
  } catch (cause) {
    const remedy = 'give --host an address of this machine, such as 127.0.0.1';
    throw new ThrottrError('ERR_LISTEN', `Cannot resolve the host ${JSON.stringify(host)}; ${remedy}.`, {
      cause,
    });
  }
}

/** Says why a port could not be bound. `flag` is the option that chose it. */
export function portError(cause: unknown, host: string, port: number, flag: string): ThrottrError {
  const where = formatAddress(host, port);
  switch (codeOf(cause)) {
    case 'EADDRINUSE':
      return inUse(`${where} is already in use; stop what listens there or choose another ${flag}.`, cause);
    case 'EACCES':
      return cannotListen(where, `permission denied; choose a ${flag} above 1023`, cause);
    case 'EADDRNOTAVAIL':
    case 'EAFNOSUPPORT':
      return cannotListen(where, 'this machine has no such address; choose another --host', cause);
    default:
      return cannotListen(where, `${messageOf(cause)}; check --host and ${flag}`, cause);
  }
}

export async function listenOnPort(
  streams: Streams,
  host: string,
  port: number,
  flag: string,
  tls?: Credentials,
): Promise<Listener> {
  try {
    return await streams.listen({ host, port, tls });
  } catch (cause) {
    throw portError(cause, host, port, flag);
  }
}

/** Replaces a socket file that nothing listens on, and nothing else. */
export async function listenOnPath(streams: Streams, path: string): Promise<Listener> {
  const where = JSON.stringify(path);
  try {
    const found = await lstat(path).catch(() => undefined);
    if (found === undefined) await stat(dirname(path));
    else if (!found.isSocket())
      throw cannotListen(where, 'it is not a socket; move it or choose another --socket');
    else if (await isStale(path)) await unlink(path);
    return await streams.listen({ path });
  } catch (cause) {
    if (cause instanceof ThrottrError) throw cause;
    switch (codeOf(cause)) {
      case 'EADDRINUSE':
        throw inUse(
          `The socket ${where} is already in use; stop its server or choose another --socket.`,
          cause,
        );
      case 'ENOENT':
      case 'ENOTDIR':
        throw cannotListen(where, 'its folder does not exist; create it or choose another --socket', cause);
      case 'ENAMETOOLONG':
        throw cannotListen(where, 'the path is too long for a socket; choose a shorter --socket', cause);
      default:
        throw cannotListen(
          where,
          `${codeOf(cause) ?? messageOf(cause)}; choose a --socket in a writable folder`,
          cause,
        );
    }
  }
}

function isStale(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = connect({ path }, () => {
      probe.destroy();
      resolve(false);
    });
    probe.on('error', (error) => resolve(codeOf(error) === 'ECONNREFUSED'));
  });
}

function inUse(message: string, cause: unknown): ThrottrError {
  return new ThrottrError('ERR_ADDRESS_IN_USE', message, { cause });
}

function cannotListen(where: string, why: string, cause?: unknown): ThrottrError {
  return new ThrottrError('ERR_LISTEN', `Cannot listen on ${where}: ${why}.`, { cause });
}
