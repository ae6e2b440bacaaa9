/** The rules of one decision. */
export const MAX_RULES = 16;
/** A rule's key, a counter's key or a channel's name. */
export const MAX_KEY_BYTES = 255;
/** A token bucket takes a longer window for this one, which is 285 years. */
export const MAX_WINDOW_MS = 9e12;
/** The limit of a concurrency rule, since each hold is remembered. */
export const MAX_CONCURRENCY = 4096;
