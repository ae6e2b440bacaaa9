import { closeSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { isatty } from 'node:tty';
import { type Command, Option } from 'commander';
import { ThrottrError } from '../base/errors.js';
import { type Flag, FLAGS, optionsFrom } from '../config/flags.js';
import type { OptionName, ServerOptions } from '../config/options.js';
import type * as Library from '../index.js';
import { addTextFlag } from './arguments.js';
import { EXIT_ERROR } from './exit.js';
import { FLAG_GROUPS } from './flag-groups.js';
import { complain } from './output.js';
import { Signals } from './signals.js';

/** How long a stuck reader of the log may delay the exit. */
const LOG_FLUSH_MS = 1000;
const TERMINALS = [0, 1, 2].filter(isatty);

/** Serving is both the `serve` subcommand and what the program does without one. */
export function addServeCommand(program: Command): void {
  const command = program.command('serve').description('run the server (the default)');
  for (const [group, names] of Object.entries(FLAG_GROUPS)) {
    for (const { usage, help, variable, default: preset } of names.flatMap(flagsNamed)) {
      const description = `${help} (${preset === undefined ? '' : `default: ${preset}, `}env: ${variable})`;
      for (const each of [program, command])
        addTextFlag(each, new Option(usage, description).helpGroup(group));
    }
  }
  for (const each of [program, command]) {
    each.allowExcessArguments().action(() => {
      const [stray] = each.args;
      if (each.args.length > 0) each.error(`unknown ${each === program ? 'command' : 'argument'} '${stray}'`);
      const foreign = Object.keys(program.opts()).find((given) => !FLAGS.some(({ name }) => name === given));
      if (foreign) each.error(`option '--${foreign}' needs a command that talks to a server, such as list`);
      return serve(optionsFrom({ ...program.opts(), ...each.opts() }, process.env));
    });
  }
}

function flagsNamed(name: OptionName): Flag[] {
  return FLAGS.filter((flag) => flag.name === name);
}

async function serve(options: ServerOptions): Promise<never> {
  const signals = new Signals();
  unblockTerminal();
  const { createServer } = await loadServer();
  // A signal during the start waits for its end, so a snapshot is never replaced by a half-loaded store.
  const server = await createServer(options);
  // The server has logged why.
  signals.onHangUp(() => void server.reload().catch(() => {}));
  await signals.stopRequested;
  await server.close().catch((error: unknown) => {
    process.exitCode = EXIT_ERROR;
    if (error instanceof ThrottrError) complain(error.message);
    else console.error(error);
  });
  await Promise.race([Promise.all([process.stdout, process.stderr].map(flushed)), delay(LOG_FLUSH_MS)]);
  closeLostTerminal();
  process.exit();
}

/**
 * The server is imported late, so that other subcommands load neither it nor the addon. It comes in parts, because
 * Node opens the files of one import all at once, which a low `ulimit -n` does not allow.
 */
async function loadServer(): Promise<typeof Library> {
  await import('../server/engines.js');
  await import('../core/turns.js');
  await import('../decide/decider.js');
  await import('../server/records.js');
  await import('../server/ports.js');
  return import('../index.js');
}

/** Node writes to a terminal synchronously, so Ctrl-S or a stalled ssh link would stop every client. */
function unblockTerminal(): void {
  const stdout: { isTTY: boolean; _handle?: { setBlocking?(blocking: boolean): void } } = process.stdout;
  if (stdout.isTTY && process.platform !== 'win32') stdout._handle?.setBlocking?.(false);
}

/** At its exit, Node aborts if it cannot restore the modes of a terminal that has hung up. */
function closeLostTerminal(): void {
  for (const descriptor of TERMINALS) if (!isatty(descriptor)) closeSync(descriptor);
}

async function flushed(stream: NodeJS.WriteStream): Promise<void> {
  if (stream.writableLength === 0) return;
  await new Promise((resolve) => stream.write('', resolve));
}
