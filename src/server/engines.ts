import { loadAddon, type Addon } from '../addon/addon.js';
import { messageOf, ThrottrError } from '../base/errors.js';
import type { Settings } from '../config/options.js';
import { JsStore } from '../store/js/js-store.js';
import { NativeStore } from '../store/native-store.js';
import type { LocalStore, StoreOptions } from '../store/store.js';
import { NativeStreams } from '../streams/native-streams.js';
import { NodeStreams } from '../streams/node-streams.js';
import type { StreamEvents, Streams } from '../streams/streams.js';

export interface Engines {
  readonly makeStore: (options: StoreOptions) => LocalStore;
  readonly makeStreams: (events: StreamEvents) => Streams;
  readonly sockets: 'native' | 'node' | 'tls';
  /** How many the streams will use, which is 1 unless they are native. */
  readonly threads: number;
  /** Why `auto` did not get native code, if it did not. */
  readonly fallback: string | undefined;
}

/** Decides between the addon and TypeScript, for the store and for the streams. */
export function chooseEngines(
  settings: Pick<Settings, 'store' | 'streams' | 'threads' | 'tlsCert'>,
): Engines {
  const usesTls = settings.tlsCert !== undefined;
  if (usesTls && settings.streams === 'native') {
    throw new ThrottrError(
      'ERR_INVALID_OPTION',
      'Native streams do not speak TLS; use --streams auto, or end TLS in a proxy and drop --tls-cert.',
    );
  }
  let fallback: string | undefined;
  const addonFor = (part: 'store' | 'streams'): Addon | undefined => {
    const choice = settings[part];
    if (choice !== 'auto' && choice !== 'native') return undefined;
    const { addon, reason } = loadAddon();
    if (addon === undefined && choice === 'native') {
      throw new ThrottrError(
        'ERR_NO_ADDON',
        `Cannot use --${part} native because ${reason}; use --${part} auto, or build the addon with "npm run build" on Linux.`,
      );
    }
    fallback = reason;
    return addon;
  };
  const [forStore, forStreams] = [addonFor('store'), usesTls ? undefined : addonFor('streams')];
  return {
    makeStore: (options) => (forStore ? new NativeStore(forStore, options) : new JsStore(options)),
    makeStreams: (events) =>
      forStreams ? nativeStreams(forStreams, events, settings.threads) : new NodeStreams(events),
    sockets: usesTls ? 'tls' : forStreams ? 'native' : 'node',
    threads: forStreams ? settings.threads : 1,
    fallback,
  };
}

function nativeStreams(addon: Addon, events: StreamEvents, threads: number): Streams {
  try {
    return new NativeStreams(addon, events, threads);
  } catch (error) {
    if (threads === 1) throw error;
    throw new ThrottrError(
      'ERR_THREADS',
      `Cannot start ${threads} threads (${messageOf(error)}); lower --threads, or raise the limits on processes and open files.`,
    );
  }
}
