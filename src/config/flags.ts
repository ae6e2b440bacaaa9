import { ThrottrError } from '../base/errors.js';
import { OPTION_NAMES, type OptionName, OPTIONS, parseOption, type ServerOptions } from './options.js';

/** One option of the table as the command line spells it. */
export interface Flag {
  readonly name: OptionName;
  /** `--value-size <type>` */
  readonly usage: string;
  /** `--value-size` */
  readonly flag: string;
  /** `THROTTR_VALUE_SIZE` */
  readonly variable: string;
  readonly help: string;
  readonly default: string | undefined;
}

export const FLAGS: readonly Flag[] = OPTION_NAMES.flatMap((name) => {
  const { flag: usage, help, commandDefault, default: libraryDefault } = OPTIONS[name];
  if (usage === undefined) return [];
  const [flag] = usage.split(' ');
  const variable = `THROTTR_${flag.slice(2).replaceAll('-', '_').toUpperCase()}`;
  return { name, usage, flag, variable, help, default: commandDefault ?? libraryDefault };
});

/** How messages name an option: by its flag, if it has one. */
export function flagOf(name: OptionName): string {
  return FLAGS.find((flag) => flag.name === name)?.flag ?? name;
}

/** A flag beats its variable, which beats the option's other variable and then the default. */
export function optionsFrom(
  flags: Partial<Record<OptionName, string>>,
  env: NodeJS.ProcessEnv,
): ServerOptions {
  const options: Partial<Record<OptionName, unknown>> = {};
  for (const { name, flag, variable, default: preset } of FLAGS) {
    const { otherVariable } = OPTIONS[name];
    const used = otherVariable !== undefined && !env[variable] ? otherVariable : variable;
    const value = flags[name] ?? readVariable(env, used) ?? preset;
    if (value !== undefined) options[name] = parseOption(name, value, name in flags ? flag : used);
  }
  for (const name of OPTION_NAMES) {
    const { secret, otherVariable: variable } = OPTIONS[name];
    if (secret && variable && env[variable]) options[name] = parseOption(name, env[variable], variable);
  }
  if (options.authToken === undefined && options.authTokenFile === undefined) refuseEmptyToken(env);
  return options as ServerOptions;
}

/** Elsewhere an empty variable counts as unset. Here it is likely a secret that failed to arrive. */
function refuseEmptyToken(env: NodeJS.ProcessEnv): void {
  const empty = ['THROTTR_AUTH_TOKEN', 'THROTTR_AUTH_TOKEN_FILE'].find((variable) => env[variable] === '');
  if (empty === undefined) return;
  throw new ThrottrError(
    'ERR_INVALID_OPTION',
    `${empty} is set but empty; give it a value, or unset it to run without a token.`,
  );
}

function readVariable(env: NodeJS.ProcessEnv, variable: string): string | undefined {
  const value = env[variable];
  if (!value) return undefined;
  // Kubernetes gives every pod NAME_PORT=tcp://address:port for each service in its namespace.
  return variable.endsWith('_PORT') && /^(tcp|udp|sctp):\/\//.test(value) ? undefined : value;
}
