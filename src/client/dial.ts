import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { codeOf } from '../base/errors.js';
import type { Settings } from './settings.js';

const KEEP_ALIVE_MS = 15_000;
const NOT_TLS = 'the TLS handshake failed; if the server has no --tls-cert, use throttr://';

export interface SocketEvents {
  /** With TLS, this is called only once the server's certificate has been verified. */
  open(): void;
  /** The bytes are valid only until this returns. */
  data(buffer: Buffer, size: number): void;
  /** `remedied` says that the reason names its own remedy. */
  lost(reason: string, cause: unknown, remedied: boolean): void;
}

/** Opens a socket that does not keep the process alive. */
export function dial({ address, tls }: Settings, events: SocketEvents): Socket {
  const buffer = Buffer.allocUnsafeSlow(64 * 1024);
  const callback = (size: number): boolean => {
    events.data(buffer, size);
    return true;
  };
  const options = { ...address, onread: { buffer, callback } };
  const name = 'host' in address && isIP(address.host) === 0 ? address.host : undefined;
  const socket = tls
    ? connectTls({ ...options, ...tls, servername: tls.servername ?? name })
    : connect(options);
  let shakingHands = false;
  socket.on('connect', () => (tls ? (shakingHands = true) : events.open()));
  socket.on('secureConnect', () => {
    shakingHands = false;
    events.open();
  });
  socket.on('error', (cause: Error) => {
    const code = codeOf(cause) ?? cause.message;
    events.lost(shakingHands ? handshakeFault(code) : code, cause, shakingHands);
  });
  socket.on('end', () =>
    events.lost(shakingHands ? NOT_TLS : 'closed by the server', undefined, shakingHands),
  );
  return socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS).unref();
}

function handshakeFault(code: string): string {
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID')
    return 'its certificate is for another name; connect by that name';
  if (/SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY)/.test(code))
    return `its certificate is not trusted, ${code}; give its issuer in tls.ca`;
  return code.includes('CERT') ? `its certificate is not valid, ${code}` : `${code}: ${NOT_TLS}`;
}
