import { Refused } from './link.js';

/** Whether Redis will go on refusing a command: the user's ACL forbids it, or the service has removed it. */
export function isDenied(error: unknown): error is Refused {
  return error instanceof Refused && /^(NOPERM|ERR (unknown|unsupported) (sub)?command)/i.test(error.message);
}

/** The reply to a command that a node can do without, or `undefined` if it is denied. */
export function unlessDenied(reply: Promise<unknown>): Promise<unknown> {
  return reply.catch((error: unknown) => {
    if (!isDenied(error)) throw error;
  });
}
