export const MAX_FILE_BYTES = 16 * 1024 * 1024;
/** How deeply maps and lists may be nested, with aliases expanded. */
export const MAX_DEPTH = 32;
/** Keys count as values, and an alias counts as all that it stands for. */
export const MAX_VALUES = 1_000_000;
/** The parser keeps an object for each scalar, comment, mark, run of spaces and line break. */
export const MAX_TOKENS = 4_000_000;
export const MAX_POLICIES = 1000;
/** The tiers of one policy. */
export const MAX_TIERS = 256;
export const MAX_TRUSTED_PROXIES = 1024;
/** The items of one policy's `caller`. */
export const MAX_CALLERS = 8;
/** Mistakes past this many are only counted. */
export const MAX_MISTAKES = 1000;

export const TOO_LARGE = `The file is larger than ${MAX_FILE_BYTES / 1024 / 1024} MB, which is the most.`;
export const TOO_DEEP = `Maps and lists are nested more than ${MAX_DEPTH} deep, which is the most.`;
export const TOO_MANY_VALUES = `There are more than ${MAX_VALUES} keys and values with aliases expanded, which is the most.`;
export const TOO_MANY_TOKENS = `There are more than ${MAX_TOKENS} values, comments, marks, gaps and line breaks, which is the most.`;
