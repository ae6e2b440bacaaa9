import type { ConnectionView, ProtocolState } from '../../core/protocol.js';
import { LIMIT_SLOT } from './limit.js';

export class ThrottrState implements ProtocolState {
  awaitsAuth: boolean;
  /** It is set by the connection's first SUBSCRIBE of its own. */
  listens = false;
  taskBytes = 0;
  /** How many requests it has made, by `slotOf` their type. */
  readonly requests: number[] = new Array<number>(LIMIT_SLOT + 1).fill(0);

  constructor(awaitsAuth: boolean) {
    this.awaitsAuth = awaitsAuth;
  }
}

export type ThrottrConnection = ConnectionView<ThrottrState>;
