import type { Access } from '../access/access.js';
import { ThrottrError } from '../base/errors.js';
import { flagOf } from '../config/flags.js';
import type { Settings } from '../config/options.js';
import type { ControlPlane } from '../core/control-plane.js';
import type { Protocol } from '../core/protocol.js';
import type { Turns } from '../core/turns.js';
import type { Decider } from '../decide/decider.js';
import { FlinProtocol } from '../protocol/flin/flin-protocol.js';
import { MemcrabProtocol } from '../protocol/memcrab/memcrab-protocol.js';
import { RespProtocol } from '../protocol/resp/resp-protocol.js';
import { VALUE_SIZES } from '../protocol/throttr/commands.js';
import { DIALECTS } from '../protocol/throttr/dialects.js';
import { ThrottrProtocol } from '../protocol/throttr/throttr-protocol.js';
import type { Writer } from '../streams/writer.js';
import { listenOnPath, listenOnPort } from './listen.js';

/** The TCP ports that were bound. */
export interface Ports {
  readonly port: number;
  readonly memcrabPort: number | undefined;
  readonly flinPort: number | undefined;
  readonly respPort: number | undefined;
}

/** What a door is made from. */
export interface DoorParts {
  readonly settings: Settings;
  readonly access: Access;
  readonly plane: ControlPlane;
  readonly decider: Decider;
}

interface Door {
  /** The option that gives its port. Without a value, the door stays shut. */
  readonly option: keyof Ports;
  readonly carriesToken: boolean;
  make(parts: DoorParts, out: Writer): Protocol;
}

/** The one list of protocols on the streams. The first is also spoken on the Unix socket. */
const DOORS: readonly Door[] = [
  {
    option: 'port',
    carriesToken: true,
    make({ settings, access: { token }, plane, decider }, out): Protocol {
      const dialect = DIALECTS[settings.protocol];
      const valueSize = VALUE_SIZES[settings.valueSize];
      return new ThrottrProtocol({ ...settings, dialect, valueSize, token }, out, plane, decider);
    },
  },
  {
    option: 'memcrabPort',
    carriesToken: false,
    make: ({ settings, plane }, out) => new MemcrabProtocol(settings, out, plane),
  },
  {
    option: 'flinPort',
    carriesToken: false,
    make: ({ settings, plane }, out) => new FlinProtocol(settings.maxRequestSize, out, plane),
  },
  {
    option: 'respPort',
    carriesToken: true,
    make: ({ settings, access: { token }, plane, decider }, out) =>
      new RespProtocol({ ...settings, token }, out, plane, decider),
  },
];

/** A port that cannot ask for the token would be a way around it. */
export function checkPorts(settings: Settings, access: Access): void {
  const open = DOORS.find(({ option, carriesToken }) => !carriesToken && settings[option] !== undefined);
  if (open === undefined || access.token === undefined || access.allows !== undefined) return;
  throw new ThrottrError(
    'ERR_INVALID_OPTION',
    `The protocol of ${flagOf(open.option)} cannot carry the token; say with --allow who may connect, or leave the port off.`,
  );
}

export function countListeners(settings: Settings): number {
  const { httpPort, grpcPort, socket } = settings;
  const places = [...DOORS.map(({ option }) => settings[option]), httpPort, grpcPort, socket];
  return places.filter((place) => place !== undefined).length;
}

/** Opens a listener for each protocol that is on. */
export async function openPorts(host: string, turns: Turns, parts: DoorParts): Promise<Ports> {
  const { settings, access } = parts;
  const { streams, protocols } = turns;
  const ports: Partial<Record<keyof Ports, number>> = {};
  for (const door of DOORS) {
    const wanted = (ports[door.option] = settings[door.option]);
    if (wanted === undefined) continue;
    const protocol = door.make(parts, turns.output.writer);
    const listener = await listenOnPort(streams, host, wanted, flagOf(door.option), access.tls);
    protocols.set(listener, protocol);
    ports[door.option] = listener.port;
    if (door === DOORS[0] && settings.socket !== undefined)
      protocols.set(await listenOnPath(streams, settings.socket), protocol);
  }
  return ports as Ports;
}
