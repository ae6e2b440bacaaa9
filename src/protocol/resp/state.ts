import type { ConnectionView, ProtocolState } from '../../core/protocol.js';
import type { Pattern } from './pattern.js';
import type { Progress } from './request-reader.js';
import type { Transaction } from './transaction.js';

export class RespState implements ProtocolState, Progress {
  /** What CLIENT ID gives. */
  readonly id: number;
  awaitsAuth: boolean;
  wrongTokens = 0;
  version: 2 | 3 = 2;
  name = '';
  finished = false;
  taskBytes = 0;
  transaction: Transaction | undefined = undefined;
  /** What its THROTTR.LIMITs look like, and how many have looked otherwise. */
  pattern: Pattern | undefined = undefined;
  misses = 0;
  /** The unfinished request that the progress is about starts at this byte of all that the client has sent. */
  partialAt = -1;
  checkedBytes = 0;
  argumentsLeft = 0;

  constructor(id: number, awaitsAuth: boolean) {
    this.id = id;
    this.awaitsAuth = awaitsAuth;
  }

  get takenBytes(): number {
    return this.transaction?.bytes ?? 0;
  }
}

export type RespConnection = ConnectionView<RespState>;
