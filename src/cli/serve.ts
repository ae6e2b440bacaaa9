import { setTimeout as delay } from 'node:timers/promises';
import { type Command, Option } from 'commander';
import { FLAGS, optionsFrom } from '../config/flags.js';
import type { ServerOptions } from '../config/options.js';
import { ThrottrError } from '../base/errors.js';
import { addTextFlag } from './arguments.js';
import { EXIT_ERROR } from './exit.js';
import { complain } from './output.js';

/** How long a stuck reader of the log may delay the exit. */
const LOG_FLUSH_MS = 1000;

/** Serving is both the `serve` subcommand and what the program does without one. */
export function addServeCommand(program: Command): void {
  const command = program.command('serve').description('run the server (the default)');
  for (const { usage, help, variable, default: preset } of FLAGS) {
    const description = `${help} (${preset === undefined ? '' : `default: ${preset}, `}env: ${variable})`;
    for (const each of [program, command])
      addTextFlag(each, new Option(usage, description).helpGroup('Server options:'));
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

async function serve(options: ServerOptions): Promise<never> {
  const stopRequested = stopSignal();
  unblockTerminal();
  // The server is imported late, so that other subcommands load neither it nor the addon.
  const { createServer } = await import('../index.js');
  // A signal during the start waits for its end, so a snapshot is never replaced by a half-loaded store.
  const server = await createServer(options);
  await stopRequested;
  await server.close().catch((error: unknown) => {
    process.exitCode = EXIT_ERROR;
    if (error instanceof ThrottrError) complain(error.message);
    else console.error(error);
  });
  await Promise.race([Promise.all([process.stdout, process.stderr].map(flushed)), delay(LOG_FLUSH_MS)]);
  process.exit();
}

/** The handlers stay to the end: under `npm start`, Ctrl-C arrives from the terminal and again from npm. */
function stopSignal(): Promise<unknown> {
  return new Promise((resolve) => process.on('SIGINT', resolve).on('SIGTERM', resolve));
}

/** Node writes to a terminal synchronously, so Ctrl-S or a stalled ssh link would stop every client. */
function unblockTerminal(): void {
  const stdout: { isTTY: boolean; _handle?: { setBlocking?(blocking: boolean): void } } = process.stdout;
  if (stdout.isTTY && process.platform !== 'win32') stdout._handle?.setBlocking?.(false);
}

async function flushed(stream: NodeJS.WriteStream): Promise<void> {
  if (stream.writableLength === 0) return;
  await new Promise((resolve) => stream.write('', resolve));
}
