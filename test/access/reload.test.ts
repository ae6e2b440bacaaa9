import { once } from 'node:events';
import { copyFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:tls';
import { expect, it, onTestFinished } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { post, RULE, startHttp, statuses } from '../http/rig.js';
import { certificate, fileWith } from './certificates.js';

function clientOf(port: number, token: string) {
  const client = createClient({ url: `127.0.0.1:${port}`, token, timeout: '30s' });
  onTestFinished(() => client.close());
  return client;
}

async function trusts(port: number, ca: Buffer) {
  const socket = connect({ host: '127.0.0.1', port, ca });
  return once(socket, 'secureConnect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

it('asks new connections for the new token, and lets the others carry on', async () => {
  const authTokenFile = fileWith('old');
  const { server } = await startHttp({ authTokenFile });
  const early = clientOf(server.port, 'old');
  await early.whoami();
  writeFileSync(authTokenFile, 'new');
  await server.reload();
  expect(await early.insert('a', 1, '1m')).toBe(true);
  expect(await clientOf(server.port, 'new').insert('b', 1, '1m')).toBe(true);
  await expect(clientOf(server.port, 'old').whoami()).rejects.toMatchObject({ code: 'ERR_AUTH' });
});

it('stops taking the old token on an HTTP connection that has been repeating it', async () => {
  const authTokenFile = fileWith('old');
  const { server, raw } = await startHttp({ authTokenFile });
  const request = (token: string) =>
    post(JSON.stringify({ ...RULE, limit: 9 }), `Authorization: Bearer ${token}\r\n`);
  const { socket, heard, closed } = raw(request('old').repeat(3));
  await expect.poll(() => statuses(heard())).toEqual([200, 200, 200]);
  writeFileSync(authTokenFile, 'new');
  await server.reload();
  socket.end(request('old') + request('new'));
  expect(statuses(await closed)).toEqual([200, 200, 200, 401, 200]);
});

it('renews the certificate on every port, and keeps all that is old while any file is bad', async (context) => {
  const [first, second] = [certificate(context), certificate(context)];
  const authTokenFile = fileWith('old');
  const { server, limit, complaints } = await startHttp({ ...first.files, authTokenFile }, first.ca);
  const trusted = (ca: Buffer) =>
    Promise.all([server.port, server.httpPort!].map((port) => trusts(port, ca)));

  writeFileSync(authTokenFile, 'new');
  copyFileSync(second.files.tlsCert, first.files.tlsCert);
  await expect(server.reload()).rejects.toMatchObject({ code: 'ERR_TLS_FILES' });
  expect(complaints('does not belong to')).toHaveLength(1);
  expect((await limit(RULE, { authorization: 'Bearer old' })).status).toBe(200);

  copyFileSync(second.files.tlsKey, first.files.tlsKey);
  await server.reload();
  expect([await trusted(first.ca), await trusted(second.ca)]).toEqual([
    [false, false],
    [true, true],
  ]);
});
