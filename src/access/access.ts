import { stat } from 'node:fs/promises';
import { ThrottrError } from '../base/errors.js';
import type { Logger } from '../base/log.js';
import type { Settings } from '../config/options.js';
import type { Credentials } from '../streams/streams.js';
import { allowList } from './allow-list.js';
import { loadCredentials } from './certificate.js';
import { Token } from './token.js';
import { readTokenFile } from './token-file.js';

/** Who may use a server. What is undefined is switched off. */
export interface Access {
  readonly token: Token | undefined;
  /** Takes the IP address of a TCP peer. */
  readonly allows: ((address: string) => boolean) | undefined;
  readonly tls: Credentials | undefined;
}

const isLoopback = allowList(['127.0.0.0/8', '::1']);

export async function loadAccess(settings: Settings): Promise<Access> {
  const token = await loadToken(settings);
  const allows = settings.allow === undefined ? undefined : allowList(settings.allow);
  const credentials = await loadCredentials(settings.tlsCert, settings.tlsKey);
  return { token, allows, tls: credentials && { ...credentials, allows } };
}

/** Reads the files again, and changes nothing unless all are sound. Returns the new certificate, if there is one. */
export async function reloadAccess(settings: Settings, { token }: Access): Promise<Credentials | undefined> {
  const { authTokenFile, tlsCert, tlsKey } = settings;
  const secret =
    authTokenFile === undefined || (await isPipe(authTokenFile))
      ? undefined
      : await readTokenFile(authTokenFile);
  const piped = (await isPipe(tlsCert)) || (await isPipe(tlsKey));
  const credentials = piped ? undefined : await loadCredentials(tlsCert, tlsKey);
  if (secret !== undefined) token?.replace(Buffer.from(secret));
  return credentials;
}

/** A pipe has been emptied at the start, and opening it again could wait for ever. */
export async function isPipe(path: string | undefined): Promise<boolean> {
  const found = path === undefined ? undefined : await stat(path).catch(() => undefined);
  return found !== undefined && !found.isFile() && !found.isDirectory();
}

/** `host` is the IP address that the server listens on. TLS alone keeps nobody out. */
export function warnIfOpen(host: string, { token, allows }: Access, log: Logger): void {
  if (token !== undefined || allows !== undefined || isLoopback(host)) return;
  log.warn(
    { host },
    'Anyone who can reach this address can read and change every record; set --auth-token-file or --allow',
  );
}

async function loadToken({ authToken, authTokenFile }: Settings): Promise<Token | undefined> {
  if (authToken !== undefined && authTokenFile !== undefined) {
    throw new ThrottrError(
      'ERR_INVALID_OPTION',
      'The token is given twice; use either --auth-token-file or THROTTR_AUTH_TOKEN (authToken).',
    );
  }
  const secret = authTokenFile === undefined ? authToken : await readTokenFile(authTokenFile);
  return secret === undefined ? undefined : new Token(Buffer.from(secret));
}
