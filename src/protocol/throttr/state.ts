import type { ConnectionView, ProtocolState } from '../../core/protocol.js';
import { SLOT_COUNT } from './commands.js';

export class ThrottrState implements ProtocolState {
  awaitsAuth: boolean;
  /** It is set by the connection's first SUBSCRIBE of its own. */
  listens = false;
  taskBytes = 0;
  /** Whether it has sent UPGRADE, after which LIMIT gives the reason when it decides nothing. */
  upgraded = false;
  /** How many requests it has made, by `slotOf` their type. */
  readonly requests: number[] = new Array<number>(SLOT_COUNT).fill(0);

  constructor(awaitsAuth: boolean) {
    this.awaitsAuth = awaitsAuth;
  }
}

export type ThrottrConnection = ConnectionView<ThrottrState>;
