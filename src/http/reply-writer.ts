import { STATUS_CODES } from 'node:http';
import type { Clock } from '../base/clock.js';
import { AsciiText } from '../streams/ascii-text.js';
import type { Writer } from '../streams/writer.js';
import type { Reply } from './reply.js';

const USUAL_HEADERS =
  'Cache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\nCross-Origin-Resource-Policy: same-origin\r\n';
const MAX_STATUS = 600;

/** Writes every reply of the HTTP port, whichever way its request took. */
export class ReplyWriter {
  readonly out: Writer;
  readonly #clock: Clock;
  readonly #keptAlive: string;
  /** The openings that were needed in the second `#madeAt`, whose date they carry. */
  readonly #openings = new Array<AsciiText | undefined>(2 * MAX_STATUS);
  #madeAt = -1;

  constructor(out: Writer, clock: Clock, keepAliveMs: number) {
    this.out = out;
    this.#clock = clock;
    this.#keptAlive = `keep-alive\r\nKeep-Alive: timeout=${Math.floor(keepAliveMs / 1000)}`;
  }

  write({ status, headers, body }: Reply, keepsAlive: boolean): void {
    const bytes = typeof body === 'string' ? Buffer.from(body) : body;
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
    this.open(status, keepsAlive).latin1(`${lines.join('')}Content-Length: ${bytes.length}\r\n\r\n`);
    this.out.copy(bytes);
  }

  /** Takes back the body of the reply that starts at `start`, which is the last one. */
  dropBody(start: number): void {
    this.out.length = this.out.bytes.indexOf('\r\n\r\n', start) + 4;
  }

  /** Writes the status line and the headers that every reply has. */
  open(status: number, keepsAlive: boolean): Writer {
    if (this.#madeAt !== this.#clock.seconds) {
      this.#madeAt = this.#clock.seconds;
      this.#openings.fill(undefined);
    }
    const key = keepsAlive ? status : MAX_STATUS + status;
    return this.out.text((this.#openings[key] ??= this.#opening(status, keepsAlive)));
  }

  askForBody(): void {
    this.out.latin1('HTTP/1.1 100 Continue\r\n\r\n');
  }

  #opening(status: number, keepsAlive: boolean): AsciiText {
    const date = new Date(Number(this.#clock.unixNanos() / 1_000_000n)).toUTCString();
    return new AsciiText(
      `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${USUAL_HEADERS}` +
        `Date: ${date}\r\nConnection: ${keepsAlive ? this.#keptAlive : 'close'}\r\n`,
    );
  }
}
