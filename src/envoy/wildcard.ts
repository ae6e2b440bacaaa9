/** A value in which each `*` matches any run of characters. */
export class Wildcard {
  readonly #start: string;
  readonly #middles: readonly string[];
  readonly #end: string;

  /** The pattern has at least one `*`. */
  constructor(pattern: string) {
    const parts = pattern.split('*');
    this.#start = parts[0];
    this.#middles = parts.slice(1, -1);
    this.#end = parts[parts.length - 1];
  }

  /** The earliest place of each part leaves the most room for the rest, so it never goes back. */
  matches(value: string): boolean {
    if (!value.startsWith(this.#start) || !value.endsWith(this.#end)) return false;
    let at = this.#start.length;
    for (const part of this.#middles) {
      const found = value.indexOf(part, at);
      if (found < 0) return false;
      at = found + part.length;
    }
    return at <= value.length - this.#end.length;
  }
}
