// These tests reach the built package only as a user can, so that moving its internals never touches them.
import { once } from 'node:events';
import {
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { createConnection, createServer as createRelay } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createServer, type Server, type ServerOptions } from 'throttr-native';
import { type Client, type ClientOptions, createClient } from 'throttr-native/client';
import { createStore as expressStore } from 'throttr-native/express';
import { createStore as fastifyStore } from 'throttr-native/fastify';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { type Exit, expectFields, expectNames, names, ROOT, runNode } from './checks.js';
import * as released from './surface.js';

const { MEMBERS, RESULTS } = released;
const RULE = { limit: 100, window: '1h', algorithm: 'token-bucket', burst: 100, cost: 1 } as const;

const opened: { close(): Promise<void> }[] = [];
let folder: string;
let server: Server;
let client: Client;

const inFolder = (name: string): string => join(folder, name);
const urlOf = ({ port }: Server): string => `throttr://127.0.0.1:${port}`;

async function start(options: ServerOptions = {}): Promise<Server> {
  const started = await createServer({ ...options, port: options.port ?? 0 });
  opened.push(started);
  return started;
}

function connect(options: ClientOptions = {}): Client {
  const made = createClient({ timeout: '30s', ...options, url: options.url ?? urlOf(server) });
  opened.push(made);
  return made;
}

beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), 'release-'));
  // The snapshot's age is reported only once one has been loaded or saved.
  copyFileSync(join(ROOT, 'test/fixtures/format-1.snapshot'), inFolder('main'));
  server = await start({ httpPort: 0, valueSize: 'uint64', snapshot: inFolder('main') });
  client = connect();
  await client.insert('counter', 5, '1h');
  await client.insert('doomed', 5, '1h');
  await client.set('value', Buffer.of(0xff), '1h');
  await client.subscribe('news', () => {});
});

afterAll(async () => {
  for (const each of opened.reverse()) await each.close();
  rmSync(folder, { recursive: true });
});

describe('the released library', () => {
  /** An unknown option is refused even when it is undefined, so being accepted shows that a name is known. */
  const unset = (list: string): object => Object.fromEntries(names(list).map((name) => [name, undefined]));

  it("keeps the server's options and fields", async () => {
    await expect(start(unset('unknown'))).rejects.toThrow('unknown');
    expectFields(
      await start(unset(MEMBERS['throttr-native'].ServerOptions)),
      MEMBERS['throttr-native'].Server,
    );
  });

  it("keeps the client's options and methods", () => {
    const { Client, ClientOptions } = MEMBERS['throttr-native/client'];
    const url = `throttrs://127.0.0.1:${server.port}`;
    expect(() => connect(unset('unknown'))).toThrow('unknown');
    expectFields(connect({ ...unset(ClientOptions), url, tls: unset(released.CLIENT_TLS_OPTIONS) }), Client);
  });

  it("keeps the stores' options and methods", async () => {
    const errors: Error[] = [];
    const options = {
      client: `unix://${inFolder('absent')}`,
      prefix: 'api',
      whenUnavailable: 'allow',
      onError: (error: Error) => errors.push(error),
    } as const;
    const forExpress = expressStore(options);
    const forFastify = new (fastifyStore(options))({});
    expectFields(forExpress, released.EXPRESS_STORE);
    expectFields(forFastify, released.FASTIFY_STORE);
    forExpress.init({ windowMs: 1000 });
    expect(await forExpress.increment('key')).toMatchObject({ totalHits: 1 });
    expect(await new Promise((resolve) => forFastify.incr('key', resolve, 1000, 1))).toBeNull();
    expect(errors).toHaveLength(2);
  });

  it("keeps the fields of the client's results", async () => {
    expectFields(await client.limit('one', RULE), RESULTS.LimitResult);
    expectFields(await client.limitAll([{ key: 'all', ...RULE }]), RESULTS.LimitAllResult);
    expectFields(await client.query('counter'), RESULTS.QueryResult);
    expectFields(await client.get('value'), RESULTS.GetResult);
    expectFields((await client.list())[0], RESULTS.ListEntry);
    expectFields(await client.stat('counter'), RESULTS.KeyStats);
    expectFields((await client.stats())[0], RESULTS.StatsEntry);
    expectFields((await client.channels())[0], RESULTS.ChannelEntry);
    expectFields((await client.channel('news'))?.[0], RESULTS.Subscriber);
    expectFields((await client.connections())[0], RESULTS.ConnectionInfo);
    const [info, connection] = [await client.info(), await client.connection(await client.whoami())];
    expectFields(info, RESULTS.ServerInfo);
    expectFields(connection, RESULTS.ConnectionInfo);
    for (const each of [info, connection]) expectFields(each?.commands, released.COUNTED_COMMANDS);
  });
});

describe('the released HTTP port', () => {
  function request(method: string, path: string, body: object = { key: 'http', ...RULE }): Promise<Response> {
    const content = { headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(body) };
    return fetch(`http://127.0.0.1:${server.httpPort}${path}`, { method, ...(method === 'POST' && content) });
  }

  it.each(Object.entries(released.ROUTES))('keeps the route %s', async (path, methods) => {
    for (const method of names(methods)) expect((await request(method, path)).status, method).toBe(200);
  });

  it('keeps the fields of its replies', async () => {
    const decide = (body: object): Promise<Response> => request('POST', '/v1/limit', body);
    const single = { key: 'single', limit: 1, window: '1h' };
    expectFields(await (await decide({ rules: [single] })).json(), RESULTS.LimitAllResult);
    const denied = await decide(single);
    expect(denied.status).toBe(429);
    expectNames([...denied.headers.keys()], released.HTTP_DENIAL_HEADERS, 'a denial');
    expectFields(await denied.json(), RESULTS.LimitResult);
    expectFields(await (await decide({ ...single, limit: -1 })).json(), released.HTTP_RESULTS.wrongField);
    expectFields(await (await request('GET', '/healthz')).json(), released.HTTP_RESULTS.health);
    expectFields(await (await request('GET', '/absent')).json(), released.HTTP_RESULTS.error);
  });

  it('keeps its metrics and their labels', async () => {
    const text = await (await request('GET', '/metrics')).text();
    for (const [metric, labels] of Object.entries(released.METRICS)) {
      const series = new RegExp(`^${metric}[{ ].*`, 'm').exec(text)?.[0];
      expect(series, metric).toBeDefined();
      expectNames(series?.match(/\w+(?==")/g) ?? [], labels, metric);
    }
  });
});

describe.concurrent('the released command line', () => {
  function run(line: string, env?: NodeJS.ProcessEnv): Promise<Exit> {
    const { bin } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    expect(bin).toHaveProperty([released.BIN]);
    return runNode([bin[released.BIN], ...names(line)], env);
  }

  async function json(line: string): Promise<unknown> {
    const { code, stdout, stderr } = await run(`${line} --json --url ${urlOf(server)} --timeout 30s`);
    expect(code, stderr).toBe(0);
    return JSON.parse(stdout);
  }

  /** Starting a process for each name would be slow, so the help is taken as the list of what is accepted. */
  async function expectHelp(line: string, flags: string, variables: string): Promise<void> {
    const { stdout } = await run(line);
    // Only the first column defines flags. Descriptions and examples may mention ones that are gone.
    const defined = stdout.match(/^ {2}-[\w-]+(, -[\w-]+)*/gm) ?? [];
    expectNames(names(defined.join(' ').replaceAll(',', '')), flags, line);
    expectNames(stdout.match(/\w+/g) ?? [], variables, line);
  }

  it("keeps the server's flags and variables, with and without serve", async () => {
    const { PROGRAM_FLAGS, SERVER_FLAGS, SERVER_VARIABLES } = released;
    await expectHelp('--help', `${PROGRAM_FLAGS} ${SERVER_FLAGS}`, SERVER_VARIABLES);
    await expectHelp('help serve', SERVER_FLAGS, SERVER_VARIABLES);
  });

  it.each(Object.entries(released.SUBCOMMANDS))('keeps the flags and variables of %s', (name, flags) =>
    expectHelp(`${name} --help`, `${flags} ${released.SUBCOMMAND_FLAGS}`, released.SUBCOMMAND_VARIABLES),
  );

  // The help mentions these two only in prose, which could outlive the code that reads them.
  it.each(['THREADS', 'THROTTR_AUTH_TOKEN'])('still reads %s when it serves', async (variable) => {
    const exit = await run('serve --port 0', { [variable]: 'x'.repeat(256) });
    expect(exit).toMatchObject({ code: 2, stderr: expect.stringContaining(variable) });
  });

  it('still takes the address and the token of a server from variables', async () => {
    const authToken = 'a-token-for-this-test';
    // Port 0 is refused, so a command that ignored the URL would not go on to the default port.
    const env = { THROTTR_URL: urlOf(await start({ authToken })), THROTTR_PORT: '0' };
    expect(await run('info', { ...env, THROTTR_AUTH_TOKEN: authToken })).toMatchObject({ code: 0 });
  });

  it.each([
    ['limit cli --limit 5 --window 1h', RESULTS.LimitResult],
    ['query counter', RESULTS.QueryResult],
    ['get value', `${RESULTS.GetResult} ${released.CLI_RESULTS.binary}`],
    ['stat counter', RESULTS.KeyStats],
    ['info', RESULTS.ServerInfo],
    ['insert new 1 --ttl 1h', released.CLI_RESULTS.change],
    ['update counter --increase 1', released.CLI_RESULTS.change],
    ['purge doomed', released.CLI_RESULTS.change],
    ['set text hello --ttl 1h', released.CLI_RESULTS.change],
    ['publish news hello', released.CLI_RESULTS.change],
  ])('keeps the JSON fields of %s', async (line, fields) => expectFields(await json(line), fields));

  it.each([
    ['list', RESULTS.ListEntry],
    ['stats', RESULTS.StatsEntry],
    ['connections', RESULTS.ConnectionInfo],
    ['channels', RESULTS.ChannelEntry],
    ['channels news', RESULTS.Subscriber],
  ])('keeps the JSON fields in the rows of %s', async (line, fields) => {
    expectFields(((await json(line)) as unknown[])[0], fields);
  });

  it('keeps the JSON fields of one connection', async () => {
    expectFields(await json(`connections ${await client.whoami()}`), RESULTS.ConnectionInfo);
  });

  it('keeps the JSON fields of subscribe', async ({ expect }) => {
    const [message] = await Promise.all([
      json('subscribe alerts --count 1'),
      expect.poll(() => client.publish('alerts', 'hello')).toBe(true),
    ]);
    expectFields(message, released.CLI_RESULTS.message);
  });
});

describe('the released error codes', () => {
  function startFrom(name: string, content: string | Buffer): Promise<Server> {
    writeFileSync(inFolder(name), content);
    return start({ snapshot: inFolder(name) });
  }

  const causes: Record<string, () => Promise<unknown>> = {
    ERR_ADDRESS_IN_USE: () => start({ port: server.port }),
    ERR_AUTH: async () => connect({ url: urlOf(await start({ authToken: 'a-token-for-this-test' })) }).info(),
    ERR_INVALID_ARGUMENT: () => client.limit('key', { limit: -1, window: '1h' }),
    ERR_INVALID_OPTION: () => start({ port: -1 }),
    ERR_KEY_TOO_LONG: () => client.get('k'.repeat(256)),
    ERR_LISTEN: () => start({ socket: inFolder('absent/socket') }),
    ERR_NOT_DECIDED: () => client.limit('value', RULE),
    ERR_OUT_OF_RANGE: () => client.insert('key', 2n ** 64n, '1h'),
    ERR_PROTOCOL_VERSION: async () => connect({ url: urlOf(await start({ protocol: '6' })) }).info(),
    ERR_SNAPSHOT_DAMAGED: () => startFrom('damaged', 'This is not a snapshot.'),
    ERR_SNAPSHOT_FILE: () => start({ snapshot: inFolder('absent/snapshot') }),
    ERR_SNAPSHOT_LOCKED: () => start({ snapshot: inFolder('main') }),
    // The header is the magic, the version 0x7fffffff and that version inverted.
    ERR_SNAPSHOT_VERSION: () =>
      startFrom('newer', Buffer.from('\x89THROTTR\xff\xff\xff\x7f\0\0\0\x80', 'latin1')),
    ERR_TLS_FILES: () => start({ tlsCert: inFolder('absent'), tlsKey: inFolder('absent') }),
    ERR_TOKEN_FILE: () => start({ authTokenFile: inFolder('absent') }),
    ERR_UNAVAILABLE: () => connect({ url: `unix://${inFolder('absent')}` }).info(),
    ERR_UNSUPPORTED: () => expressStore({ client, prefix: 'api', whenUnavailable: 'throw' }).resetAll(),
    async ERR_CLOSED() {
      const closed = connect();
      await closed.close();
      return closed.info();
    },
    async ERR_OUTCOME_UNKNOWN() {
      // The relay lets the greeting through, since a loss before the request is sent has another code.
      const relay = createRelay((socket) => {
        const upstream = createConnection(server.port, server.host);
        upstream.pipe(socket).on('close', () => upstream.destroy());
        socket.on('data', (bytes) => (bytes.includes('cut-off') ? socket.destroy() : upstream.write(bytes)));
      });
      await once(relay.listen(inFolder('relay')), 'listening');
      const relayed = connect({ url: `unix://${inFolder('relay')}` });
      return relayed.purge('cut-off').finally(() => relay.close());
    },
    async ERR_SNAPSHOT_SAVE() {
      mkdirSync(inFolder('lost'));
      const saving = await createServer({ port: 0, snapshot: inFolder('lost/snapshot') });
      rmSync(inFolder('lost'), { recursive: true });
      return saving.close();
    },
    ERR_TOO_MANY_PENDING() {
      const narrow = connect({ maxPending: 1 });
      return Promise.all([narrow.info(), narrow.info()]);
    },
  };

  it.each(Object.keys(causes))('still include %s', async (code) => {
    await expect(causes[code]()).rejects.toMatchObject({ name: 'ThrottrError', code });
  });

  // The others need Redis, a missing addon, an exhausted system or much data, so this only searches the
  // build for each literal. It shows that the code exists, and not that the same failure still gives it.
  it('still include those that are costly to provoke', () => {
    const literals = readdirSync(join(ROOT, 'dist'), { recursive: true, encoding: 'utf8' })
      .filter((file) => /\.[cm]?js$/.test(file))
      .flatMap((file) => readFileSync(join(ROOT, 'dist', file), 'utf8').match(/(?<=['"])ERR_\w+/g) ?? []);
    expectNames([...Object.keys(causes), ...literals], released.ERROR_CODES, 'dist');
  });
});
