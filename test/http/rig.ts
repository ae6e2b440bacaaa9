import { once } from 'node:events';
import { type IncomingMessage, request, type RequestOptions } from 'node:http';
import { request as secureRequest } from 'node:https';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import type { TimeSource } from '../../src/base/clock.js';
import { type ServerOptions, startTestServer } from '../support/test-server.js';

export const RULE = { key: 'user:1', limit: 2, window: '1m' };
export const JSON_TYPE = { 'content-type': 'application/json' };

export async function startHttp(options: ServerOptions = {}, ca?: Buffer, source?: TimeSource) {
  const rig = await startTestServer({ httpPort: 0, ...options }, source);
  const address = { host: '127.0.0.1', port: rig.server.httpPort as number };

  async function call(path: string, more: RequestOptions = {}, body?: string | Buffer) {
    const sent = (ca ? secureRequest : request)({ ...address, path, ca, agent: false, ...more }).end(body);
    const [response] = (await once(sent, 'response')) as [IncomingMessage];
    const content = await text(response);
    const isJson = content !== '' && response.headers['content-type'] === 'application/json';
    const json = (isJson ? JSON.parse(content) : undefined) as Record<string, unknown>;
    return { status: response.statusCode, headers: response.headers, text: content, json };
  }

  function postJson(path: string, body: unknown, headers: Record<string, string> = {}) {
    const bytes = typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
    return call(path, { method: 'POST', headers: { ...JSON_TYPE, ...headers } }, bytes);
  }
  const limit = (body: unknown = RULE, headers = {}) => postJson('/v1/limit', body, headers);

  /** By series, without the prefix. */
  async function metrics(headers = {}) {
    const lines = (await call('/metrics', { headers })).text.matchAll(/^throttr_(\S+) (\S+)$/gm);
    return Object.fromEntries([...lines].map(([, name, value]) => [name, Number(value)]));
  }

  /** Sends bytes, and collects what comes back until the server closes. */
  function raw(bytes: string) {
    const socket = connect(address).on('error', () => {});
    onTestFinished(() => void socket.destroy());
    let heard = '';
    socket.on('data', (chunk) => (heard += chunk.toString())).write(bytes);
    const closed = new Promise<string>((resolve) => socket.on('close', () => resolve(heard)));
    return { socket, closed, heard: () => heard };
  }

  return { ...rig, call, postJson, limit, metrics, raw };
}

export function head(length: number, more = '') {
  return `POST /v1/limit HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: ${length}\r\n${more}\r\n`;
}

export const post = (body: string, more = '') => head(Buffer.byteLength(body), more) + body;

export const statuses = (heard: string) =>
  [...heard.matchAll(/^HTTP\/1.1 (\d+)/gm)].map(([, status]) => Number(status));
