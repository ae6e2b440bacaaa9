/** The rules of one decision. */
export const MAX_RULES = 16;
/** A rule's key, a counter's key or a channel's name. */
export const MAX_KEY_BYTES = 255;
/** A token bucket takes a longer window for this one, which is 285 years. */
export const MAX_WINDOW_MS = 9e12;
/** The limit of a concurrency rule, since each hold is remembered. */
export const MAX_CONCURRENCY = 4096;
/** The key of a caller under a policy. */
export const MAX_CALLER_BYTES = 8192;
/** The name of a policy, a rule or a tier goes into records' names, headers, labels and URLs as it is. */
export const NAME_PATTERN = /^[A-Za-z0-9][\w.-]{0,47}$/;
