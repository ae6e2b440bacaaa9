// What release 0.1.0 offers to programs. They may rely on every name here, so none may be removed or renamed.
// A list is its names with spaces between them, and a dot leads into a nested field or an array.

export const BIN = 'throttr-native';

export const MODULES = {
  'throttr-native': { values: 'createServer ThrottrError', types: 'Logger LogLevel Server ServerOptions' },
  'throttr-native/client': {
    values: 'createClient ThrottrError',
    types: `Algorithm Bytes ChannelEntry Client ClientOptions CommandName ConnectionInfo Duration GetResult
      KeyStats LimitAllResult LimitOptions LimitResult ListEntry Listener QueryResult Rule RuleResult
      ServerInfo StatsEntry Subscriber Tally TimeLeft Ttl TtlUnit Update ValueSize`,
  },
  'throttr-native/express': { values: 'createStore', types: 'StoreOptions' },
  'throttr-native/fastify': { values: 'createStore', types: 'StoreOptions' },
};

export const MANIFEST_SUBPATH = 'throttr-native/package.json';

/** The top-level fields of the exported types that are not results of the client. */
export const MEMBERS = {
  'throttr-native': {
    ServerOptions: `port host socket valueSize protocol memcrabPort memcrabDialect flinPort httpPort
      httpAllowHost store keyPrefix storeTimeout streams threads maxRequestSize maxBacklog maxMemory eviction
      maxConnections maxSubscriptions maxBuffered requestTimeout idleTimeout snapshot snapshotInterval
      authToken authTokenFile allow tlsCert tlsKey logLevel logger`,
    Server: 'host port memcrabPort flinPort httpPort socket store streams close',
    Logger: 'debug info warn error',
    ThrottrError: 'name code message',
  },
  'throttr-native/client': {
    Client: `limit limitAll insert query update purge set get list info stat stats subscribe unsubscribe
      publish connections connection channels channel whoami close`,
    ClientOptions: 'url token tls valueSize timeout maxPending',
    LimitOptions: 'limit window algorithm burst cost',
    Rule: 'key limit window algorithm burst cost',
    Update: 'change quota ttl',
  },
  'throttr-native/express': { StoreOptions: 'client prefix whenUnavailable onError' },
  'throttr-native/fastify': { StoreOptions: 'client prefix whenUnavailable onError' },
};

export const CLIENT_TLS_OPTIONS = 'ca servername';
export const EXPRESS_STORE = 'localKeys prefix init increment decrement get resetKey resetAll shutdown';
export const FASTIFY_STORE = 'incr read decr child';

/** The fields of the client's results by type. The HTTP port and `--json` give the same ones. */
export const RESULTS = {
  LimitResult: 'allowed remaining resetMs retryMs',
  LimitAllResult: 'allowed remaining resetMs retryMs rules.0.remaining rules.0.resetMs rules.0.retryMs',
  QueryResult: 'quota ttl.amount ttl.unit ttlMs',
  GetResult: 'value ttl.amount ttl.unit ttlMs',
  ListEntry: 'key kind unit expiresAtNs ttlMs bytesUsed',
  KeyStats: 'readsPerMinute writesPerMinute totalReads totalWrites',
  StatsEntry: 'key readsPerMinute writesPerMinute totalReads totalWrites',
  ServerInfo: `version nowSeconds startedAtNs requests.total requests.perMinute commands.get.total
    commands.get.perMinute bytesRead.total bytesRead.perMinute bytesWritten.total bytesWritten.perMinute keys
    counters buffers counterBytes bufferBytes subscriptions channels connections`,
  ConnectionInfo: `id transport ipVersion address port connectedAtNs bytesRead bytesWritten bytesPublished
    bytesReceived bytesAllocated bytesConsumed commands`,
  ChannelEntry: 'name bytesRead bytesWritten subscribers',
  Subscriber: 'id subscribedAtNs bytesRead bytesWritten',
};

/** The keys of `commands` in `ServerInfo` and in `ConnectionInfo`. */
export const COUNTED_COMMANDS = `insert query update purge set get list info stat stats subscribe unsubscribe
  publish connections connection channels channel whoami`;

/** The JSON that only the command line prints. */
export const CLI_RESULTS = { change: 'ok', message: 'channel payload', binary: 'value.base64' };

export const PROGRAM_FLAGS = '-v --version -h --help';

export const SERVER_FLAGS = `--port --host --socket --value-size --protocol --memcrab-port --memcrab-dialect
  --flin-port --http-port --http-allow-host --store --key-prefix --store-timeout --streams --threads
  --max-request-size --max-backlog --max-memory --eviction --max-connections --max-subscriptions
  --max-buffered --request-timeout --idle-timeout --snapshot --snapshot-interval --auth-token-file --allow
  --tls-cert --tls-key --log-level`;

export const SERVER_VARIABLES = `THROTTR_PORT THROTTR_HOST THROTTR_SOCKET THROTTR_VALUE_SIZE THROTTR_PROTOCOL
  THROTTR_MEMCRAB_PORT THROTTR_MEMCRAB_DIALECT THROTTR_FLIN_PORT THROTTR_HTTP_PORT THROTTR_HTTP_ALLOW_HOST
  THROTTR_STORE THROTTR_KEY_PREFIX THROTTR_STORE_TIMEOUT THROTTR_STREAMS THROTTR_THREADS THREADS
  THROTTR_MAX_REQUEST_SIZE THROTTR_MAX_BACKLOG THROTTR_MAX_MEMORY THROTTR_EVICTION THROTTR_MAX_CONNECTIONS
  THROTTR_MAX_SUBSCRIPTIONS THROTTR_MAX_BUFFERED THROTTR_REQUEST_TIMEOUT THROTTR_IDLE_TIMEOUT THROTTR_SNAPSHOT
  THROTTR_SNAPSHOT_INTERVAL THROTTR_AUTH_TOKEN THROTTR_AUTH_TOKEN_FILE THROTTR_ALLOW THROTTR_TLS_CERT
  THROTTR_TLS_KEY THROTTR_LOG_LEVEL`;

/** The subcommands that talk to a server, each with the flags that are its own. */
export const SUBCOMMANDS = {
  limit: '--limit --window --algorithm --burst --cost',
  insert: '--ttl',
  query: '',
  update: '--quota --increase --decrease --ttl --extend --shorten',
  purge: '',
  set: '--ttl',
  get: '',
  publish: '',
  subscribe: '--count',
  channels: '',
  list: '',
  stat: '',
  stats: '',
  info: '',
  connections: '',
};

export const SUBCOMMAND_FLAGS = `-h --help --json --escaped --url --host --port --socket --auth-token-file
  --tls-ca --value-size --timeout`;

export const SUBCOMMAND_VARIABLES = `THROTTR_URL THROTTR_HOST THROTTR_PORT THROTTR_SOCKET THROTTR_AUTH_TOKEN
  THROTTR_AUTH_TOKEN_FILE THROTTR_TLS_CA THROTTR_VALUE_SIZE THROTTR_TIMEOUT`;

/** The routes under `/dashboard/` are absent because the release's manual says that they may change. */
export const ROUTES = {
  '/': 'GET HEAD',
  '/healthz': 'GET HEAD',
  '/metrics': 'GET HEAD',
  '/v1/limit': 'POST',
};

export const HTTP_RESULTS = { health: 'status', error: 'error', wrongField: 'error field' };
export const HTTP_DENIAL_HEADERS = 'ratelimit ratelimit-policy retry-after';

/** Each metric with its labels. */
export const METRICS = {
  throttr_build_info: 'version store streams',
  throttr_requests_total: 'protocol command',
  throttr_decisions_total: 'result',
  throttr_refusals_total: 'reason',
  throttr_connections: '',
  throttr_http_connections: '',
  throttr_channels: '',
  throttr_subscriptions: '',
  throttr_received_bytes_total: '',
  throttr_sent_bytes_total: '',
  throttr_event_loop_delay_mean_seconds: '',
  throttr_event_loop_delay_max_seconds: '',
  throttr_store_up: '',
  throttr_keys: 'kind',
  throttr_memory_bytes: '',
  throttr_memory_limit_bytes: '',
  throttr_expirations_total: '',
  throttr_evictions_total: '',
  throttr_snapshot_age_seconds: '',
  throttr_snapshot_failures_total: '',
};

export const ERROR_CODES = `ERR_ADDRESS_IN_USE ERR_AUTH ERR_CLOSED ERR_INVALID_ARGUMENT ERR_INVALID_OPTION
  ERR_KEY_TOO_LONG ERR_LISTEN ERR_NO_ADDON ERR_NOT_DECIDED ERR_OUT_OF_RANGE ERR_OUTCOME_UNKNOWN
  ERR_PROTOCOL_VERSION ERR_REFUSED ERR_SLOW_READER ERR_SNAPSHOT_DAMAGED ERR_SNAPSHOT_FILE ERR_SNAPSHOT_LOCKED
  ERR_SNAPSHOT_SAVE ERR_SNAPSHOT_TOO_LARGE ERR_SNAPSHOT_VERSION ERR_STORE ERR_THREADS ERR_TLS_FILES
  ERR_TOKEN_FILE ERR_TOO_MANY_PENDING ERR_UNAVAILABLE ERR_UNSUPPORTED`;

export const FIXTURE_SHA256 = {
  'format-1.snapshot': 'db60d41f7fa6e6f6f6cb3c5fd9dae509bd9655cdf9db4bfc7e7a775804d6304d',
  'format-2.snapshot': '284e642193526aa2851f6f901ad2c3b060f35f32b8e9fc464f9724fbe36b4f83',
  'redis-state-1.json': '89c7372ae8cc390697972888d7b44589f48e19fabe9ec07b3fef3a17c7ed4fc0',
};
