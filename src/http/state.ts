import type { ConnectionView, ProtocolState } from '../core/protocol.js';
import type { Pattern } from './fast/pattern.js';
import type { Plan } from './routes.js';
import type { SlowRequest } from './slow-request.js';

export class HttpState implements ProtocolState {
  finished = false;
  taskBytes = 0;
  /** Whether a request has had its reply. */
  used = false;
  /** How often the fast way has found the next request's head unfinished. */
  looks = 0;
  /** Whether the fast way has a whole head, and waits for its body. */
  awaitsBody = false;
  /** What its requests look like, and how many ordinary ones have looked otherwise. */
  pattern: Pattern | undefined = undefined;
  misses = 0;
  /** The request that is taking the slow way, and once its head is read, the plan for it. */
  slow: SlowRequest | undefined = undefined;
  plan: Plan | undefined = undefined;

  get takenBytes(): number {
    return this.slow?.takenBytes ?? 0;
  }

  endSlowRequest(): void {
    this.slow?.release();
    this.slow = this.plan = undefined;
  }
}

export type HttpConnection = ConnectionView<HttpState>;
