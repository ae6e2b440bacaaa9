import { once } from 'node:events';
import {
  createServer,
  type IncomingMessage,
  type Server,
  type ServerResponse,
  STATUS_CODES,
} from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { codeOf, messageOf } from '../base/errors.js';
import type { Logger } from '../base/log.js';
import { acceptFailure, refusalOf } from '../core/admission.js';
import { Refusal } from '../core/refusals.js';
import { Handshakes } from '../streams/node-tls.js';
import { peerOf } from './guard.js';
import { failure, send } from './reply.js';
import { type RouteParts, Routes } from './routes.js';

const HEADERS_WITHIN_MS = 10_000;
const MAX_HEADER_BYTES = 16 * 1024;
/** Longer than the minute for which proxies and scrapers commonly leave a connection idle. */
const KEEP_ALIVE_MS = 75_000;
/** How long replies under way may hold up the close. */
const CLOSE_WITHIN_MS = 250;

/** For what never became a request, by Node's code: the status, the refusal's reason and the words. */
const UNREADABLE: Partial<Record<string, readonly [number, string, string]>> = {
  ERR_HTTP_REQUEST_TIMEOUT: [408, 'request_timeout', 'The request did not arrive in time.'],
  HPE_HEADER_OVERFLOW: [431, 'request_size', `The headers may have at most ${MAX_HEADER_BYTES} bytes.`],
};
const NOT_HTTP = [400, 'unknown_request', 'The request is not valid HTTP/1.1.'] as const;

type Parts = RouteParts & { readonly log: Logger };

/** The HTTP port's listener and connections. */
export class HttpPort {
  /** Once it listens. */
  port: number | undefined;
  readonly #parts: Parts;
  readonly #server: Server;
  readonly #routes: Routes;
  readonly #sockets = new Set<Socket>();
  readonly #handshakes: Handshakes | undefined;

  constructor(parts: Parts) {
    const { settings, access, plane } = parts;
    const requestTimeout = Math.ceil(settings.requestTimeout);
    this.#parts = parts;
    this.#routes = new Routes(parts, () => this.#sockets.size);
    const server = (this.#server = createServer({
      requestTimeout,
      headersTimeout: Math.min(HEADERS_WITHIN_MS, requestTimeout),
      connectionsCheckingInterval: Math.min(1000, requestTimeout),
      keepAliveTimeout: Math.ceil(settings.idleTimeout ?? KEEP_ALIVE_MS),
      maxHeaderSize: MAX_HEADER_BYTES,
      requireHostHeader: false,
    }));
    // Ends a connection that does not take its replies.
    server.timeout = requestTimeout + KEEP_ALIVE_MS;
    const respond = (request: IncomingMessage, response: ServerResponse): void =>
      void this.#respond(request, response);
    server.on('request', respond).on('checkContinue', respond);
    server.on('clientError', (error, socket) => this.#refuseUnreadable(error, socket as Socket));

    // Node's own listener gets a socket only once it is admitted, and secured as on the other ports.
    const [speakHttp] = server.listeners('connection') as ((socket: Socket) => void)[];
    const secured = (socket: Socket): void => speakHttp.call(server, socket);
    const failed = (code: string): void => plane.refusals.report(acceptFailure(code));
    this.#handshakes = access.tls && new Handshakes(access.tls, { secured, failed });
    server.removeAllListeners('connection').on('connection', (socket: Socket) => {
      if (!this.#admit(socket)) socket.destroy();
      else if (this.#handshakes) this.#handshakes.begin(socket);
      else secured(socket);
    });
  }

  async listen(host: string, port: number): Promise<void> {
    await once(this.#server.listen({ host, port }), 'listening');
    this.port = (this.#server.address() as AddressInfo).port;
    this.#server.on('error', (error) =>
      this.#parts.plane.refusals.report(acceptFailure(codeOf(error) ?? 'UNKNOWN')),
    );
  }

  /** Begins the shutdown. The port stays open to say so. */
  stopDeciding(): Promise<void> {
    return this.#routes.stopDeciding();
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    this.#handshakes?.close();
    const timer = setTimeout(() => this.#sockets.forEach((socket) => socket.destroy()), CLOSE_WITHIN_MS);
    await closed;
    clearTimeout(timer);
    this.#routes.stop();
  }

  #admit(socket: Socket): boolean {
    const { settings, access, plane } = this.#parts;
    const peer = { address: socket.remoteAddress ?? '', port: socket.remotePort ?? 0 };
    const limits = { ...settings, allows: access.allows };
    const refusal = refusalOf(peer, this.#server.address() as AddressInfo, this.#sockets.size, limits);
    if (refusal !== undefined) {
      plane.refusals.report(refusal);
      return false;
    }
    this.#sockets.add(socket.once('close', () => this.#sockets.delete(socket)));
    return true;
  }

  async #respond(request: IncomingMessage, response: ServerResponse): Promise<void> {
    try {
      send(request, response, await this.#routes.answer(request, response));
    } catch (error) {
      this.#parts.log.error({ cause: messageOf(error) }, 'Could not answer an HTTP request');
      if (response.headersSent) response.destroy();
      else send(request, response, failure(500, 'The request failed; see the log of the server.'));
    }
  }

  #refuseUnreadable(error: Error, socket: Socket): void {
    const code = codeOf(error) ?? '';
    const known = UNREADABLE[code] ?? (code.startsWith('HPE_') ? NOT_HTTP : undefined);
    // Browsers open spare connections and leave them silent.
    if (known !== undefined && socket.writable && socket.bytesRead > 0) {
      const [status, reason, text] = known;
      const details = { peer: peerOf({ socket }), code };
      this.#parts.plane.refusals.report(
        new Refusal(reason, 'Dropped an HTTP request that could not be read', details),
      );
      const { body } = failure(status, text);
      socket.write(
        `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nContent-Type: application/json\r\n` +
          `Content-Length: ${body.length}\r\nConnection: close\r\n\r\n${String(body)}`,
      );
    }
    socket.destroy();
  }
}
