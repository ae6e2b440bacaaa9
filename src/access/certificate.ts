import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { messageOf, ThrottrError } from '../base/errors.js';
import type { Credentials } from '../streams/streams.js';
import { readCredential } from './files.js';

const CODE = 'ERR_TLS_FILES';

/** The flags for the server's own ports start one way, and those for its links to Redis another. */
type FlagPrefix = '--tls' | '--store-tls';

/** Reads and checks the pair, so that a mistake stops the start instead of failing every handshake. */
export async function loadCredentials(
  certFile: string | undefined,
  keyFile: string | undefined,
  prefix: FlagPrefix = '--tls',
): Promise<Credentials | undefined> {
  if (certFile === undefined && keyFile === undefined) return undefined;
  const [certFlag, keyFlag] = [`${prefix}-cert`, `${prefix}-key`];
  if (certFile === undefined || keyFile === undefined) {
    const missing = certFile === undefined ? certFlag : keyFlag;
    throw new ThrottrError(CODE, `TLS needs both a certificate and its key; add ${missing}.`);
  }
  const cert = await readCredential(certFile, certFlag, CODE);
  const key = await readCredential(keyFile, keyFlag, CODE);
  if (!parseCertificate(cert, certFlag).checkPrivateKey(parseKey(key, keyFlag))) {
    throw new ThrottrError(
      CODE,
      `The ${keyFlag} does not belong to the first certificate in ${certFlag}; use a matching pair, with the server's own certificate first.`,
    );
  }
  try {
    createSecureContext({ cert, key });
  } catch (cause) {
    const message = `TLS cannot use ${certFlag} and ${keyFlag} (${messageOf(cause)}); issue a new pair.`;
    throw new ThrottrError(CODE, message, { cause });
  }
  return { cert, key };
}

/** The certificates that a client is to trust. */
export async function loadAuthorities(file: string, prefix: FlagPrefix = '--tls'): Promise<Buffer> {
  const pem = await readCredential(file, `${prefix}-ca`, CODE);
  parseCertificate(pem, `${prefix}-ca`);
  return pem;
}

function parseCertificate(pem: Buffer, flag: string): X509Certificate {
  try {
    // The parser would take DER too, which TLS does not.
    return new X509Certificate(pem.toString());
  } catch (cause) {
    const remedy = 'name a file with a "BEGIN CERTIFICATE" block';
    throw new ThrottrError(CODE, `The ${flag} holds no certificate in PEM; ${remedy}.`, { cause });
  }
}

function parseKey(pem: Buffer, flag: string): KeyObject {
  if (/BEGIN ENCRYPTED|Proc-Type: 4,ENCRYPTED/.test(pem.toString()))
    throw new ThrottrError(CODE, `The ${flag} is encrypted; remove its passphrase with "openssl pkey".`);
  try {
    return createPrivateKey(pem);
  } catch (cause) {
    const remedy = 'name a file with a "BEGIN PRIVATE KEY" block';
    throw new ThrottrError(CODE, `The ${flag} holds no private key in PEM; ${remedy}.`, { cause });
  }
}
