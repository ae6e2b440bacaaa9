import type { Access } from '../access/access.js';
import type { Settings } from '../config/options.js';
import { ThrottrError } from '../base/errors.js';
import { FlinProtocol } from '../protocol/flin/flin-protocol.js';
import { MemcrabProtocol } from '../protocol/memcrab/memcrab-protocol.js';
import type { ControlPlane } from '../core/control-plane.js';
import type { Protocol } from '../core/protocol.js';
import { VALUE_SIZES } from '../protocol/throttr/commands.js';
import { DIALECTS } from '../protocol/throttr/dialects.js';
import { ThrottrProtocol } from '../protocol/throttr/throttr-protocol.js';
import type { Writer } from '../streams/writer.js';
import { listenOnPath, listenOnPort } from './listen.js';
import type { Turns } from '../core/turns.js';

/** The TCP ports that were bound. */
export interface Ports {
  readonly port: number;
  readonly memcrabPort: number | undefined;
  readonly flinPort: number | undefined;
}

interface CachePort {
  readonly option: 'memcrabPort' | 'flinPort';
  readonly flag: string;
  make(settings: Settings, out: Writer, plane: ControlPlane): Protocol;
}

const CACHE_PORTS: readonly CachePort[] = [
  { option: 'memcrabPort', flag: '--memcrab-port', make: (...parts) => new MemcrabProtocol(...parts) },
  {
    option: 'flinPort',
    flag: '--flin-port',
    make: (settings, ...parts) => new FlinProtocol(settings.maxRequestSize, ...parts),
  },
];

/** A port that cannot ask for the token would be a way around it. */
export function checkPorts(settings: Settings, access: Access): void {
  const open = CACHE_PORTS.find(({ option }) => settings[option] !== undefined);
  if (open === undefined || access.token === undefined || access.allows !== undefined) return;
  throw new ThrottrError(
    'ERR_INVALID_OPTION',
    `The protocol of ${open.flag} cannot carry the token; say with --allow who may connect, or leave the port off.`,
  );
}

/** Opens a listener for each protocol that is on. */
export async function openPorts(
  settings: Settings,
  host: string,
  access: Access,
  turns: Turns,
  plane: ControlPlane,
): Promise<Ports> {
  const { streams, protocols } = turns;
  const out = turns.output.writer;
  const listen = async (port: number, flag: string, protocol: Protocol): Promise<number> => {
    const listener = await listenOnPort(streams, host, port, flag, access.tls);
    protocols.set(listener, protocol);
    return listener.port;
  };

  const dialect = DIALECTS[settings.protocol];
  const valueSize = VALUE_SIZES[settings.valueSize];
  const throttr = new ThrottrProtocol({ ...settings, dialect, valueSize, token: access.token }, out, plane);
  const port = await listen(settings.port, '--port', throttr);
  if (settings.socket !== undefined) protocols.set(await listenOnPath(streams, settings.socket), throttr);
  const caches: Record<CachePort['option'], number | undefined> = {
    memcrabPort: undefined,
    flinPort: undefined,
  };
  for (const cache of CACHE_PORTS) {
    const wanted = settings[cache.option];
    if (wanted !== undefined)
      caches[cache.option] = await listen(wanted, cache.flag, cache.make(settings, out, plane));
  }
  return { port, ...caches };
}
