import { loadAccess, warnIfOpen } from '../access/access.js';
import { formatAddress } from '../base/address.js';
import { Clock } from '../base/clock.js';
import { loggerFor, throttled, type Logger } from '../base/log.js';
import { VERSION } from '../base/version.js';
import { resolveOptions, type ServerOptions, type Settings } from '../config/options.js';
import type { ControlPlane } from '../core/control-plane.js';
import { Publisher } from '../core/publisher.js';
import { Sweeper } from '../core/sweeper.js';
import { Turns } from '../core/turns.js';
import { windDown, windDownApart } from '../core/wind-down.js';
import { Decider } from '../decide/decider.js';
import type { GrpcPort } from '../grpc/grpc-port.js';
import type { HttpProtocol } from '../http/http-protocol.js';
import { Policies } from '../policy/policies.js';
import { VALUE_SIZES } from '../protocol/throttr/commands.js';
import { reportConnectionBound } from './bounds.js';
import { planDescriptors } from './descriptors.js';
import { chooseEngines, type Engines } from './engines.js';
import { openEnvoyService } from './envoy.js';
import { checkGrpcOptions, openGrpcPort } from './grpc.js';
import { listenOnPort, resolveHost } from './listen.js';
import { planMemory } from './memory-plan.js';
import { openPolicyFile } from './policy-files.js';
import { checkPorts, countListeners, openPorts } from './ports.js';
import { checkJournalOptions, openLocalRecords, type Records } from './records.js';
import { reloader } from './reload.js';
import { type OpenRedis, openRedis, redisOptions, sharedStoreUrl } from './shared-store.js';

/** A server that is listening. */
export interface Server {
  /** The IP address that it listens on. */
  readonly host: string;
  /** The TCP port, which is the one that was picked if 0 was asked for. */
  readonly port: number;
  /** The ports of the cache protocols that are on. */
  readonly memcrabPort: number | undefined;
  readonly flinPort: number | undefined;
  /** The port of the Redis protocol, if it is on. */
  readonly respPort: number | undefined;
  /** The port of Envoy's rate-limit service, if it is on. */
  readonly grpcPort: number | undefined;
  /** The HTTP port, if it is on. */
  readonly httpPort: number | undefined;
  /** The path of its Unix socket, if it has one. */
  readonly socket: string | undefined;
  /** The store in use, such as `native`, `js` or `redis`. */
  readonly store: string;
  /** The streams in use: `native` or `node`. */
  readonly streams: string;
  /**
   * Reads the token file, the certificate and the policies again. If a file is bad, what it would replace stays in
   * force, and the call logs why and rejects.
   */
  reload(): Promise<void>;
  /**
   * Stops accepting, sends pending replies for up to five seconds, and frees everything. May be called again.
   * Rejects if the last snapshot could not be saved.
   */
  close(): Promise<void>;
}

/** What undoes each step of the start, in the order of the steps. */
type Endings = (() => void | Promise<void>)[];

/** What a server takes from outside the process. */
export interface Surroundings {
  readonly clock: Clock;
  readonly openRedis: OpenRedis;
}

export async function startServer(
  options?: ServerOptions,
  surroundings: Surroundings = { clock: new Clock(), openRedis },
): Promise<Server> {
  const settings = resolveOptions(options);
  const log = loggerFor(settings);
  const endings: Endings = [];
  try {
    const facts = await start(settings, surroundings, log, endings);
    let closing: Promise<void> | undefined;
    return { ...facts, close: () => (closing ??= end(endings).then(() => log.info({}, 'Stopped'))) };
  } catch (error) {
    await end(endings);
    throw error;
  }
}

async function start(
  settings: Settings,
  { clock, openRedis }: Surroundings,
  log: Logger,
  endings: Endings,
): Promise<Omit<Server, 'close'>> {
  checkGrpcOptions(settings);
  const sharedUrl = sharedStoreUrl(settings);
  checkJournalOptions(settings);
  const engines = chooseEngines(settings);
  const given = await loadAccess(settings);
  checkPorts(settings, given);
  const host = await resolveHost(settings.host);
  const memory = planMemory(settings, sharedUrl === undefined, engines.sockets);
  let started = false;
  const policies = new Policies(sharedUrl?.cluster === true);
  const policyFile = await openPolicyFile(settings, policies, log);
  endings.push(() => policyFile?.stop());

  const redis =
    sharedUrl && (await redisOptions(sharedUrl, settings, VALUE_SIZES[settings.valueSize], throttled(log)));
  const { store, snapshots, journal, maxMemory }: Records = redis
    ? { store: await openRedis(redis) }
    : await openLocalRecords(settings, engines, memory.maxMemory as number, clock, log);
  endings.push(() => store.close());
  // The streams outlast the last snapshot, so that probes are told of the shutdown for as long as it takes.
  const afterSnapshot: Endings = [];
  endings.push(() => end(afterSnapshot));
  endings.push(() => (started ? snapshots?.close() : snapshots?.release()));
  const sweeper = new Sweeper(store, clock);
  endings.push(() => sweeper.stop());

  const listeners = countListeners(settings);
  const descriptors = planDescriptors(listeners, given.tls !== undefined);
  const maxHandshakes = Math.min(
    descriptors.handshakes,
    Math.ceil(memory.connectionsInMemory / 4 / listeners),
  );
  const access = { ...given, tls: given.tls && { ...given.tls, maxHandshakes } };
  const bounds = {
    ...settings,
    ...memory,
    connectionsInDescriptors: descriptors.connections,
    allows: access.allows,
  };
  const turns = new Turns(engines.makeStreams, store, clock, throttled(log), bounds);
  afterSnapshot.push(() => turns.stop());
  const { streams, output, meter, channels, connections, refusals, inTurn } = turns;
  const publisher = new Publisher(output, connections, settings.maxBacklog);
  const plane: ControlPlane = { store, clock, meter, channels, connections, publisher, refusals, inTurn };
  const doorParts = { settings, access, plane, decider: new Decider(plane, policies) };
  const envoy = await openEnvoyService(settings, plane, doorParts.decider, log);
  endings.push(() => envoy?.file.stop());
  const ports = await openPorts(host, turns, doorParts);
  endings.push(async () => {
    await Promise.all([http?.stopDeciding(), grpc?.stopDeciding(), finishReplies(turns, log)]);
  });
  let grpc: GrpcPort | undefined;
  let http: HttpProtocol | undefined;
  if (envoy && settings.grpcPort !== undefined) {
    grpc = await openGrpcPort(host, settings.grpcPort, {
      ...envoy,
      plane,
      access,
      bounds,
      outside: turns.outside,
    });
    afterSnapshot.push(() => grpc?.stop());
  }
  let httpPort: number | undefined;
  if (settings.httpPort !== undefined) {
    // Loaded late, so that other servers pay for neither HTTP nor prom-client.
    const { HttpProtocol } = await import('../http/http-protocol.js');
    const facts = { store: store.name, streams: streams.name, maxMemory };
    http = new HttpProtocol(
      { ...doorParts, envoy: envoy?.limits, snapshots, journal, facts, log: throttled(log) },
      output.writer,
    );
    afterSnapshot.push(() => http?.stop());
    const listener = await listenOnPort(streams, host, settings.httpPort, '--http-port', access.tls);
    turns.protocols.set(listener, http);
    httpPort = listener.port;
    afterSnapshot.push(() => {
      listener.close();
      return windDownApart(turns);
    });
  }

  started = true;
  snapshots?.start();
  const facts = {
    host,
    ...ports,
    grpcPort: grpc?.port,
    httpPort,
    socket: settings.socket,
    store: store.name,
    streams: streams.name,
  };
  log.info(
    {
      ...facts,
      threads: engines.threads,
      valueSize: settings.valueSize,
      protocol: settings.protocol,
      maxMemory,
      maxBuffered: memory.maxBuffered,
    },
    startUpLine(formatAddress(host, ports.port), settings, engines),
  );
  if (httpPort !== undefined) {
    const url = `${access.tls ? 'https' : 'http'}://${formatAddress(host, httpPort)}/`;
    log.info({}, `The dashboard is at ${url}`);
  }
  reportConnectionBound(settings, bounds, log);
  warnIfOpen(host, access, log);
  return {
    ...facts,
    reload: reloader(settings, access, [...turns.protocols.keys(), grpc], log, redis?.certificates, [
      policyFile,
      envoy?.file,
    ]),
  };
}

function startUpLine(address: string, { socket, threads, tlsCert }: Settings, engines: Engines): string {
  return (
    `throttr-native ${VERSION} is listening on ${address}` +
    (tlsCert === undefined ? '' : ' with TLS') +
    (socket === undefined ? '' : ` and ${socket}`) +
    (engines.fallback ? `, on the TypeScript fallback because ${engines.fallback}` : '') +
    (engines.threads < threads
      ? `; one thread is used, not ${threads}, because only native streams have more`
      : '')
  );
}

async function finishReplies(turns: Turns, log: Logger): Promise<void> {
  for (const [listener, { apart }] of turns.protocols) if (!apart) listener.close();
  const connections = await windDown(turns);
  if (connections > 0)
    log.warn({ connections }, 'Closed connections that did not take their replies in time');
}

/** Last to first, and every one even if another fails. */
async function end(endings: Endings): Promise<void> {
  const last = endings.pop();
  if (last === undefined) return;
  try {
    await last();
  } finally {
    await end(endings);
  }
}
