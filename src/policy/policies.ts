import { IpAddress } from '../base/ip-address.js';
import type { FileState, PolicyFile } from './definition.js';
import { NameIndex } from './name-index.js';
import { Policy } from './policy.js';

const MAPPED_BITS = 96;

/** The policies in force. They are replaced between turns, all at once. */
export class Policies {
  index: NameIndex<Policy> = new NameIndex([]);
  /** Where they come from, if the server has any. */
  source: { readonly state: FileState } | undefined;
  #proxies: readonly { readonly network: IpAddress; readonly bits: number }[] = [];
  readonly #hasSlots: boolean;

  constructor(hasSlots: boolean) {
    this.#hasSlots = hasSlots;
  }

  replace({ policies, trustedProxies }: PolicyFile): void {
    const earlier = this.index;
    this.index = new NameIndex(
      policies.map((each) => new Policy(each, this.#hasSlots, earlier.named(each.name))),
    );
    for (const policy of earlier.all) policy.retired = true;
    this.#proxies = trustedProxies.map((range) => {
      const [address, bits] = range.split('/') as [string, string?];
      const before = address.includes(':') ? 0 : MAPPED_BITS;
      return {
        network: IpAddress.from(address) as IpAddress,
        bits: bits === undefined ? 128 : before + Number(bits),
      };
    });
  }

  trusts(address: IpAddress): boolean {
    const proxies = this.#proxies;
    for (let i = 0; i < proxies.length; i++)
      if (address.isIn(proxies[i].network, proxies[i].bits)) return true;
    return false;
  }
}
