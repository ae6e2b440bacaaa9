import { formatAddress } from '../../base/address.js';
import type { Endpoint } from '../../config/redis-url.js';
import { type Dial, type Duty, Link } from './link.js';

/** One link to each server, all with the same duty. */
export class Links {
  readonly #byAddress = new Map<string, Link>();
  readonly #dial: Dial;
  readonly #duty: Duty;
  #closed = false;

  constructor(dial: Dial, duty: Duty) {
    this.#dial = dial;
    this.#duty = duty;
  }

  /** A new link is not connected until it is checked. */
  to(endpoint: Endpoint): Link {
    const address = formatAddress(endpoint.host, endpoint.port);
    const link = this.#byAddress.get(address) ?? new Link(endpoint, this.#dial, this.#duty);
    // A redirect gives only an address, so the name can come later.
    if (endpoint.hostname) link.endpoint = endpoint;
    if (this.#closed) link.close();
    else this.#byAddress.set(address, link);
    return link;
  }

  /** Closes the links that are not wanted. */
  keep(wanted: (link: Link) => boolean): void {
    for (const [address, link] of this.#byAddress) {
      if (wanted(link)) continue;
      link.close();
      this.#byAddress.delete(address);
    }
  }

  close(): void {
    this.#closed = true;
    this.keep(() => false);
  }
}
