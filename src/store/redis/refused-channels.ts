const CHANNELS_PER_RETRY = 4;
/** With four checks a second, a wider ACL is noticed within two seconds. */
const MAX_CHECKS_PER_RETRY = 8;

/** The channels to which Redis would not subscribe. Retrying them costs the same however many they are. */
export class RefusedChannels {
  /** Whether each refusal was a denial, with the channel that has waited longest first. */
  readonly #denied = new Map<string, boolean>();
  #checksPerRetry = 1;
  #checks = 0;

  isDenied(name: string): boolean {
    return this.#denied.get(name) === true;
  }

  add(name: string, denied: boolean): void {
    this.#denied.delete(name);
    this.#denied.set(name, denied);
    // Any other refusal, such as that of a cluster that is down, may end at any moment.
    if (!denied) this.#checksPerRetry = 1;
  }

  /** Returns whether the channel had been refused. */
  delete(name: string): boolean {
    return this.#denied.delete(name);
  }

  /** Called at each check, it gives the channels to try now. */
  due(): string[] {
    if (this.#denied.size === 0 || ++this.#checks < this.#checksPerRetry) return [];
    this.#checks = 0;
    this.#checksPerRetry = Math.min(2 * this.#checksPerRetry, MAX_CHECKS_PER_RETRY);
    const names: string[] = [];
    for (const name of this.#denied.keys()) if (names.push(name) === CHANNELS_PER_RETRY) break;
    // A channel whose master is away gets no answer, and must not keep the others from their turn.
    for (const name of names) this.add(name, this.isDenied(name));
    return names;
  }
}
