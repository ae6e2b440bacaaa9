import { inspect } from 'node:util';
import { ThrottrError } from '../base/errors.js';
import { OPTION_NAMES, type OptionName, OPTIONS } from './option-table.js';
import { withoutPasswords } from './redis-url.js';
import type { ServerOptions, Settings } from './settings.js';

export { OPTION_NAMES, OPTIONS, type OptionName, type ServerOptions, type Settings };

/** Checks one value. `spelling` is the flag, variable or property that the user wrote. */
export function parseOption(name: OptionName, value: unknown, spelling: string): unknown {
  const { parser, secret } = OPTIONS[name];
  const parsed = parser.parse(value);
  if (parsed === undefined)
    throw invalid(
      `${spelling} must be ${parser.expects}${secret ? '' : `, not ${quote(value)}`}.${parser.hint?.(value) ?? ''}`,
    );
  return parsed;
}

export function resolveOptions(options: ServerOptions = {}): Settings {
  checkShape(options);
  const settings: Partial<Record<OptionName, unknown>> = {};
  for (const name of OPTION_NAMES) {
    const value = options[name] === undefined ? OPTIONS[name].default : options[name];
    settings[name] = value === undefined ? undefined : parseOption(name, value, `The option ${name}`);
  }
  return settings as Settings;
}

function checkShape(options: unknown): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw invalid(`The options must be an object such as { port: 9000 }, not ${quote(options)}.`);
  }
  const unknown = Object.keys(options).find((name) => !Object.hasOwn(OPTIONS, name));
  if (unknown !== undefined) {
    throw invalid(`There is no option ${quote(unknown)}; the options are ${OPTION_NAMES.join(', ')}.`);
  }
}

function quote(value: unknown): string {
  const shown = typeof value === 'string' ? withoutPasswords(value) : value;
  return inspect(shown, { depth: -1, maxStringLength: 80, breakLength: Infinity }).split('\n')[0];
}

function invalid(message: string): ThrottrError {
  return new ThrottrError('ERR_INVALID_OPTION', message);
}
