import type { Socket } from 'node:net';
import { formatDuration } from '../base/duration.js';
import { messageOf } from '../base/errors.js';
import { Reply, Type, VALUE_SIZES, type ValueSize } from '../protocol/throttr/commands.js';
import { dial } from './dial.js';
import { outcomeUnknown, tooOld, unavailable, wrongVersion, type Loss } from './failures.js';
import { Input } from './input.js';
import { Output } from './output.js';
import { Queue } from './queue.js';
import { nextTick, setImmediate } from './real-time.js';
import { event, type ChannelEvent } from './replies.js';
import { Failure, MORE, stepwise, type Read, type Request } from './request.js';
import { auth, hello, upgrade, whoami, type Greeting } from './requests.js';
import type { Settings } from './settings.js';
import { Watchdog } from './watchdog.js';

const VERSION = '7.3';
const SHUT_OUT = "TLS needs throttrs://, and an allow-list needs this machine's address";
const NO_HELLO = `it did not answer HELLO; the original Throttr server needs the valueSize option, ${SHUT_OUT}`;
const NO_TOKEN: Loss = { reason: 'requires a token; give it in the token option', denied: true };
const WRONG_TOKEN: Loss = {
  reason: 'refused the token; give the one that it was started with',
  denied: true,
};

const enum Upgrade {
  NotAsked,
  Asked,
  Granted,
  Refused,
}

export interface Call<T = unknown> {
  readonly request: Request<T>;
  resolve(result: T): void;
  reject(error: unknown): void;
}

export interface ConnectionOwner {
  /** What the owner sends from this callback goes ahead of the calls that waited. */
  onReady(): void;
  onEvent(event: ChannelEvent): void;
  /** No call is pending any more. */
  onIdle(): void;
  onLoss(loss: Loss): void;
}

/** One socket, from connecting to its loss. A call that it takes is settled here, and never passed on. */
export class Connection {
  /** Set once the value size is known and calls go out. */
  ready = false;
  /** Set once the server has answered anything in good order. */
  proven = false;
  pendingBytes = 0;

  readonly #settings: Settings;
  readonly #owner: ConnectionOwner;
  #socket: Socket;
  readonly #watchdog: Watchdog;
  #input = new Input();
  readonly #output = new Output();
  /** Calls that wait for `ready`, or for the answer to UPGRADE. */
  readonly #waiting: Call[] = [];
  /** Encoded calls, in the order of their replies. The last `#unsent` are still in `#output`. */
  readonly #calls = new Queue<Call>();
  #unsent = 0;
  #version = VERSION;
  #upgrade = Upgrade.NotAsked;
  #greeting = false;
  #inReply = false;
  #readEvent: Read<ChannelEvent> | undefined;
  #ended = false;

  /** A connection is ready only after a round trip, so no call goes to a server that has not let it in. */
  constructor(settings: Settings, owner: ConnectionOwner) {
    this.#settings = settings;
    this.#owner = owner;
    this.#watchdog = new Watchdog(settings.timeoutMs, () =>
      this.#lose({ reason: `no answer in ${formatDuration(settings.timeoutMs)}`, timedOut: true }),
    );
    this.#socket = this.#dial();
    this.#watchdog.watch();
  }

  get pending(): number {
    const own = this.#upgrade === Upgrade.Asked ? 1 : 0;
    return this.#waiting.length + (this.ready ? this.#calls.length - own : 0);
  }

  send(call: Call): void {
    const { upgrade: use, anyVersion, size } = call.request;
    if (use !== undefined && this.ready && this.#upgrade === Upgrade.NotAsked) this.#askForUpgrade();
    // A server that lacks a request would hang up on it, and on all the calls behind it.
    if (!this.ready || this.#waiting.length > 0 || (use === 'needed' && this.#upgrade === Upgrade.Asked)) {
      this.#waiting.push(call);
      this.pendingBytes += size;
    } else if (use === 'needed' && this.#upgrade === Upgrade.Refused) {
      call.reject(tooOld(this.#settings));
    } else if (this.#version === VERSION || anyVersion) {
      this.#encode(call);
    } else {
      call.reject(wrongVersion(this.#settings, this.#version));
    }
  }

  /** Ends the connection, which must have no call pending. */
  end(): void {
    this.#ended = true;
    this.#watchdog.stop();
    this.#socket.destroy();
  }

  #dial(): Socket {
    return dial(this.#settings, {
      open: () => this.#greet(),
      data: (buffer, size) => this.#receive(buffer, size),
      lost: (reason, cause, reached) =>
        reached ? this.#lose({ reason, cause, reached }) : this.#hungUp(reason, cause),
    });
  }

  #greet(): void {
    const { valueSize, token } = this.#settings;
    const reject = (): void => this.#hungUp('it refused the first request');
    this.#greeting = valueSize === undefined;
    // An event may come ahead of the first reply.
    if (valueSize !== undefined) this.#input.valueSize = valueSize;
    if (token !== undefined) {
      const resolve = (accepted: boolean): void => {
        if (!accepted) this.#lose(WRONG_TOKEN);
        else if (valueSize !== undefined) this.#open(valueSize);
      };
      this.#encode({ request: auth(token), resolve, reject });
    }
    if (valueSize === undefined) {
      this.#encode({ request: hello(), resolve: (greeting: Greeting) => this.#greeted(greeting), reject });
    } else if (token === undefined) {
      // The original server has no HELLO, and only a server that wants a token refuses WHOAMI.
      this.#encode({
        request: whoami(),
        resolve: () => this.#open(valueSize),
        reject: () => this.#lose(NO_TOKEN),
      });
    }
  }

  #greeted({ valueSize, version, needsAuth }: Greeting): void {
    const size = Object.values(VALUE_SIZES).find((known) => known === valueSize);
    if (!size) return this.#lose({ reason: 'its answer to HELLO is not that of a Throttr server' });
    if (needsAuth && this.#settings.token === undefined) return this.#lose(NO_TOKEN);
    this.#greeting = false;
    this.#version = version;
    this.#open(size);
  }

  #open(valueSize: ValueSize): void {
    this.#input.valueSize = this.#output.valueSize = valueSize;
    this.ready = true;
    this.pendingBytes = 0;
    const waiting = this.#waiting.splice(0);
    this.#owner.onReady();
    for (const call of waiting) this.send(call);
    this.#restIfIdle();
  }

  #askForUpgrade(): void {
    this.#upgrade = Upgrade.Asked;
    const resolve = (granted: boolean): void => {
      this.#upgrade = granted ? Upgrade.Granted : Upgrade.Refused;
      for (const call of this.#waiting.splice(0)) {
        this.pendingBytes -= call.request.size;
        this.send(call);
      }
    };
    this.#encode({ request: upgrade(), resolve, reject: () => {} });
  }

  #encode(call: Call): void {
    const out = this.#output;
    const before = out.length;
    try {
      out.reserve(call.request.size);
      call.request.write(out);
    } catch (error) {
      out.truncate(before);
      return call.reject(error);
    }
    this.#calls.push(call);
    this.pendingBytes += call.request.size;
    if (this.#unsent++ > 0) return;
    this.#watchdog.watch();
    // In a busy application each call comes in a tick of its own, and a write for each would cost more than
    // all the rest of the call.
    if (this.#calls.length > 1) setImmediate(this.#flush);
    else nextTick(this.#flush);
  }

  readonly #flush = (): void => {
    if (this.#ended || this.#unsent === 0) return;
    this.#unsent = 0;
    this.#socket.write(this.#output.take());
  };

  #receive(chunk: Buffer, size: number): void {
    try {
      this.#input.append(chunk, size);
      while (!this.#ended && this.#decodeNext());
    } catch (cause) {
      const advice = this.#settings.valueSize
        ? 'check valueSize and the protocol version'
        : 'check the address';
      return this.#lose({ reason: `it sent ${messageOf(cause)}; ${advice}`, cause });
    }
    this.#input.trim();
    // Calls that were gathered behind others have nothing more to wait for.
    if (this.#calls.length === this.#unsent) this.#flush();
    this.#restIfIdle();
  }

  /** Returns false when decoding needs more bytes. */
  #decodeNext(): boolean {
    const input = this.#input;
    if (this.#readEvent) {
      const result = this.#readEvent(input);
      if (result === MORE) return false;
      this.#readEvent = undefined;
      this.#owner.onEvent(result);
      return true;
    }
    const call = this.#calls.length > this.#unsent ? this.#calls.first : undefined;
    if (!this.#inReply) {
      if (input.available === 0) return false;
      const status = input.byte();
      if (status === Type.Event) return this.#startEvent();
      if (!call || status > Reply.Success) throw new Error(`an unexpected byte, 0x${status.toString(16)}`);
      if (status === Reply.Failure) return this.#refuse(call);
      this.#inReply = true;
    }
    if (!call) return false;
    // Neither the greeting nor events count, so that they cannot hide a call that goes unanswered.
    if (this.ready) this.#watchdog.progress();
    const result = call.request.read(input);
    if (result === MORE) return false;
    this.#inReply = false;
    this.#finish(call);
    if (result instanceof Failure) call.reject(result.error);
    else call.resolve(result);
    this.proven = this.ready;
    return true;
  }

  #startEvent(): boolean {
    if (!this.#greeting) {
      this.#readEvent = stepwise(event);
      return true;
    }
    // A broadcast came ahead of the answer to HELLO, and cannot be skipped without the value size that the
    // answer tells. Only the greeting was sent, so a new socket can try again within the same time-out.
    this.#socket.destroy();
    this.#calls.takeAll();
    this.#unsent = 0;
    this.#greeting = false;
    this.#input = new Input();
    this.#socket = this.#dial();
    return false;
  }

  #refuse(call: Call): boolean {
    this.#watchdog.progress();
    this.#finish(call);
    try {
      call.resolve(call.request.refused());
    } catch (error) {
      call.reject(error);
    }
    this.proven = this.ready;
    return true;
  }

  #finish(call: Call): void {
    this.#calls.dropFirst();
    this.pendingBytes -= call.request.size;
  }

  #restIfIdle(): void {
    if (!this.ready || this.#ended || this.#calls.length > 0) return;
    this.#watchdog.rest();
    this.#owner.onIdle();
  }

  #hungUp(reason: string, cause?: unknown): void {
    if (this.#greeting) return this.#lose({ reason: NO_HELLO, cause });
    const unanswered = !this.ready && this.#calls.length > 0;
    this.#lose({ reason: unanswered ? `${reason}; ${SHUT_OUT}` : reason, cause });
  }

  #lose(loss: Loss): void {
    if (this.#ended) return;
    this.end();
    const sent = this.#calls.takeAll();
    const unsent = sent.splice(sent.length - this.#unsent).concat(this.#waiting.splice(0));
    this.#owner.onLoss(loss);
    const [unknown, notSent] = [outcomeUnknown(this.#settings, loss), unavailable(this.#settings, loss)];
    for (const call of sent) call.reject(unknown);
    for (const call of unsent) call.reject(notSent);
  }
}
