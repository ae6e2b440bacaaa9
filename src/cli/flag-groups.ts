import type { OptionName } from '../config/options.js';

/** The server's flags by purpose, in the order of `--help`. */
export const FLAG_GROUPS: Readonly<Record<string, readonly OptionName[]>> = {
  'Port options:': ['port', 'host', 'socket', 'respPort', 'httpPort', 'grpcPort', 'memcrabPort', 'flinPort'],
  'Protocol options:': ['valueSize', 'protocol', 'memcrabDialect'],
  'Policy options:': ['policies', 'envoyConfig'],
  'Access options:': ['authTokenFile', 'allow', 'httpAllowHost', 'tlsCert', 'tlsKey'],
  'Persistence options:': ['snapshot', 'snapshotInterval', 'journal'],
  'Memory options:': ['maxMemory', 'eviction', 'maxBuffered'],
  'Connection options:': [
    'maxConnections',
    'maxRequestSize',
    'maxBacklog',
    'maxSubscriptions',
    'requestTimeout',
    'idleTimeout',
  ],
  'Store options:': [
    'store',
    'keyPrefix',
    'storeTimeout',
    'storeTlsCert',
    'storeTlsKey',
    'storeTlsCa',
    'storeSentinelUser',
  ],
  'Process options:': ['streams', 'threads', 'logLevel'],
};
