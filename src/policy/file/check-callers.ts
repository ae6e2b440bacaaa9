import { MAX_CALLERS } from './bounds.js';
import { BARRED_HEADERS, HEADER_NAME } from './fields.js';
import type { Mistakes } from './mistakes.js';
import { nearestName } from './nearest.js';
import type { Entry } from './nodes.js';
import { itemsOf, textOf } from './values.js';

const HEADER = new RegExp(`^header: ?(${HEADER_NAME})$`);

export function checkCallers(field: Entry | undefined, mistakes: Mistakes): string[] {
  if (field === undefined) return ['ip'];
  const items = itemsOf(field.value);
  if (items.length < 1 || items.length > MAX_CALLERS)
    mistakes.add(field, `caller must have 1 to ${MAX_CALLERS} items.`);
  const callers: string[] = [];
  for (const item of items.slice(0, MAX_CALLERS)) {
    const text = textOf(item).toLowerCase();
    const header = HEADER.exec(text)?.[1];
    const caller = header === undefined ? text : `header:${header}`;
    if (item.kind === 'map') mistakes.add(item, 'Write header:NAME with no space after the colon.');
    else if (header === undefined && text !== 'ip')
      mistakes.add(
        item,
        `A caller must be ip or header:NAME${nearestName(text, ['ip']) ? '; did you mean ip?' : ', such as header:x-api-key.'}`,
      );
    else if (header !== undefined && BARRED_HEADERS.includes(header))
      mistakes.add(item, `The header ${header} cannot name a caller; use ip or another header.`);
    else if (callers.includes('ip'))
      mistakes.add(item, 'Every request has an ip, so nothing after it is ever used; put ip last.');
    else if (callers.includes(caller)) mistakes.add(item, 'This caller is repeated.');
    else callers.push(caller);
  }
  return callers;
}
