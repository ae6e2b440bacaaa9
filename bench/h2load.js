// Calls of ShouldRateLimit, made by nghttp2's h2load.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { cpuNanos, launch } from './processes.js';

export const CONNECTIONS = 8;
export const STREAMS = 16;
const PATH = '/envoy.service.ratelimit.v3.RateLimitService/ShouldRateLimit';
/** A response with a limit has about 30 bytes. One without has 11, and a failure has none. */
const MIN_RESPONSE_BYTES = 24;

const field = (number, text) => String.fromCharCode(number * 8 + 2, text.length) + text;
const MESSAGE = field(1, 'site') + field(2, field(1, field(1, 'remote_address') + field(2, '192.0.2.1')));

/**
 * @param {{ port: number, pid: number, label: string }} server
 * @param {{ calls: number, core: number, perSecond?: number }} load without `perSecond`, as fast as they are answered
 */
export async function h2load(server, { calls, core, perSecond }) {
  const folder = mkdtempSync(join(tmpdir(), 'throttr-h2load-'));
  const [body, log] = ['body', 'log'].map((name) => join(folder, name));
  try {
    writeFileSync(body, `\0\0\0\0${String.fromCharCode(MESSAGE.length)}${MESSAGE}`, 'latin1');
    const command = [
      ...['h2load', '-n', calls, '-c', CONNECTIONS, '-m', STREAMS, '-d', body, `--log-file=${log}`],
      ...['-H', 'content-type: application/grpc', '-H', 'te: trailers', '-N', '10'],
      // h2load paces a connection in bursts 10 ms apart. The connections start in turn, so that their bursts do not coincide.
      ...(perSecond ? [`--rps=${perSecond / CONNECTIONS}`, '--rate=1', '--rate-period=1ms'] : []),
      `http://127.0.0.1:${server.port}${PATH}`,
    ];
    const before = cpuNanos(server.pid);
    const { stdout, stderr } = await launch(command.map(String), core).ended;
    const cpuNs = (cpuNanos(server.pid) - before) / calls;
    const figure = (pattern) => Number(pattern.exec(stdout)?.[1]);
    if (figure(/(\d+) succeeded/) !== calls || !(figure(/\((\d+)\) data/) >= calls * MIN_RESPONSE_BYTES))
      throw new Error(`${server.label} did not decide every call: ${stderr}${stdout}`);
    const lines = readFileSync(log, 'utf8').trim().split('\n');
    const micros = Float64Array.from(lines, (line) => Number(line.split('\t')[2])).sort();
    return { perSecond: figure(/([\d.]+) req\/s/), cpuNs, p99Us: micros[Math.floor(calls * 0.99)] };
  } finally {
    rmSync(folder, { recursive: true });
  }
}
