import { type Link, Refused } from './link.js';
import { APPLY_WHEN_FULL, LIBRARY } from './lua/script.js';

/** Shows that the server answers, takes writes and has the library. */
export async function probe(link: Link, _keyPrefix: string): Promise<void> {
  try {
    await link.call('fcall', APPLY_WHEN_FULL, '0');
  } catch (error) {
    if (!(error instanceof Refused) || !lacksLibrary(error)) throw error;
    await link.call('function', 'load', 'replace', LIBRARY);
  }
}

export function lacksLibrary({ message }: Refused): boolean {
  return message.startsWith('ERR Function not found');
}
