/** Why a connection's requests are not being served. These are bits. */
export const enum Wait {
  /** Its socket has to take what was written, or it has had its share of this turn. */
  Drain = 1,
  /** The store has yet to answer. */
  Store = 2,
  /** It will be served no more, but its last replies may still be on their way. */
  Ended = 4,
}
