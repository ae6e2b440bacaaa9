import { Connection, type Call, type ConnectionOwner } from './connection.js';
import { closed, tooManyPending, unavailable, type Loss } from './failures.js';
import { FreezeDetector } from './freeze-detector.js';
import { clearTimeout, nowMs, setTimeout } from './real-time.js';
import type { ChannelEvent } from './replies.js';
import type { Request } from './request.js';
import type { Settings } from './settings.js';

const MAX_PENDING_BYTES = 64 * 2 ** 20;
const FIRST_BACK_OFF_MS = 50;
const MAX_BACK_OFF_MS = 1000;
/** The calls that come this soon after the first one since a freeze wait for the server with it. */
const THAW_MS = 250;

/** What a link needs of the subscriptions. */
export interface Audience {
  /** Whether to reconnect without waiting for a call. */
  readonly listening: boolean;
  resubscribe(): void;
  deliver(event: ChannelEvent): void;
}

/** The client's way to the server over one connection after another: admission, back-off and closing. */
export class Link implements ConnectionOwner {
  readonly #settings: Settings;
  readonly #audience: Audience;
  #connection: Connection | undefined;
  /** How many attempts to connect have failed in a row. */
  #failures = 0;
  #backOff: NodeJS.Timeout | undefined;
  #backOffEndsMs = 0;
  /** While this is set, calls fail at once, except just after a freeze. */
  #unavailable: Loss | undefined;
  /** The detector runs while `#unavailable` is a time-out. */
  readonly #freezes = new FreezeDetector();
  #thawEndsMs = 0;
  #closing: Promise<void> | undefined;
  #onClosed: (() => void) | undefined;

  constructor(settings: Settings, audience: Audience) {
    this.#settings = settings;
    this.#audience = audience;
  }

  get closing(): boolean {
    return this.#closing !== undefined;
  }

  /** Throws if the call cannot be taken. */
  send(call: Call): void {
    if (this.#closing) throw closed();
    if (this.#unavailable && !this.#mayTryAgain(this.#unavailable))
      throw unavailable(this.#settings, this.#unavailable);
    const connection = this.#connection ?? this.#connect();
    const { pending, pendingBytes } = connection;
    if (pending >= this.#settings.maxPending)
      throw tooManyPending(`maxPending, ${this.#settings.maxPending}`);
    if (pending > 0 && pendingBytes + call.request.size > MAX_PENDING_BYTES) throw tooManyPending('64 MB');
    connection.send(call);
  }

  /** Sends, whatever the bounds, a request that matters only to the present connection. Never rejects. */
  adjust(request: Request<boolean>): Promise<void> {
    return new Promise((resolve) => {
      const done = (): void => resolve();
      if (this.#connection && (!this.#unavailable || this.#connection.pending > 0))
        this.#connection.send({ request, resolve: done, reject: done });
      else done();
    });
  }

  close(): Promise<void> {
    this.#closing ??= new Promise((resolve) => (this.#onClosed = resolve));
    clearTimeout(this.#backOff);
    this.#freezes.stop();
    if (!this.#connection?.pending) this.onIdle();
    return this.#closing;
  }

  onReady(): void {
    this.#unavailable = undefined;
    this.#freezes.stop();
    this.#audience.resubscribe();
  }

  onEvent(event: ChannelEvent): void {
    this.#audience.deliver(event);
  }

  onIdle(): void {
    if (!this.#onClosed) return;
    this.#connection?.end();
    this.#connection = undefined;
    this.#onClosed();
  }

  onLoss(loss: Loss): void {
    const proven = this.#connection?.proven;
    this.#connection = undefined;
    if (this.#closing) return this.onIdle();
    if (proven) this.#failures = 0;
    // A server that hangs up on a working connection may well be back, so the next call may try at once.
    this.#unavailable = proven && !loss.timedOut ? undefined : loss;
    this.#thawEndsMs = 0;
    if (loss.timedOut) this.#freezes.start();
    else this.#freezes.stop();
    const growing = Math.min(MAX_BACK_OFF_MS, FIRST_BACK_OFF_MS * 2 ** this.#failures++);
    const ceiling = loss.denied ? MAX_BACK_OFF_MS : growing;
    const backOffMs = ceiling * (0.5 + Math.random() / 2);
    this.#backOffEndsMs = nowMs() + backOffMs;
    this.#backOff = setTimeout(() => this.#retry(), backOffMs).unref();
  }

  /** Decides by the clock whether a call may wait for a connection, since no timer runs in a frozen process. */
  #mayTryAgain(loss: Loss): boolean {
    const now = nowMs();
    if (!loss.timedOut) {
      if (now < this.#backOffEndsMs) return false;
      this.#unavailable = undefined;
      return true;
    }
    if (this.#freezes.takeFreeze()) {
      this.#thawEndsMs = now + THAW_MS;
      // An attempt from before the freeze may have lost its socket, and has used up some of its time-out.
      if (this.#connection?.pending === 0) {
        this.#connection.end();
        this.#connection = undefined;
      }
    }
    return now < this.#thawEndsMs;
  }

  #retry(): void {
    // Trying a silent server takes a whole time-out, so no call waits for that. A refusal is quick.
    if (!this.#unavailable?.timedOut) this.#unavailable = undefined;
    if (this.#unavailable || this.#audience.listening) this.#connect();
  }

  #connect(): Connection {
    clearTimeout(this.#backOff);
    return (this.#connection = new Connection(this.#settings, this));
  }
}
