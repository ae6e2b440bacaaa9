/** The events that the addon writes in a turn, and what `First` and `Second` hold in each. */
export const enum EventKind {
  /** The start and end of the bytes in the receive buffer. */
  Data,
  /** The listener, and where the receive buffer has the peer: port (2 bytes), length (1), address as text. */
  Open,
  End,
  /** The low and high word of the number of waiting bytes. */
  Drain,
  Close,
  /** The system's error number. */
  AcceptFailed,
}

/** The words of one event. */
export const enum EventWord {
  Kind,
  Id,
  First,
  Second,
  Stride,
}

export const MAX_EVENTS = 4096;
