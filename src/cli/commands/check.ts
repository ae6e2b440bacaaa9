import type { Command } from 'commander';
import { printable } from '../../base/printable.js';
import type { PolicyDefinition } from '../../policy/definition.js';
import { EXIT_REFUSED } from '../exit.js';
import { complain, Output } from '../output.js';

/** Unlike the other commands, this one needs no server. */
export function addCheckCommand(program: Command): void {
  const command = program
    .command('check <file>')
    .helpGroup('Policies:')
    .summary('find the mistakes in a policy file')
    .description(
      'Check a policy file without a server. Exits with 1 if it has mistakes, and with 2 if it cannot be read.',
    )
    .option('--json', 'print JSON, for scripts')
    .addHelpText('after', '\nExamples:\n  throttr-native check policies.yaml')
    .allowExcessArguments(false);
  command.action((file: string) => {
    const stray = program.options.find(
      (option) => option.long !== '--json' && option.attributeName() in program.opts(),
    );
    if (stray) command.error(`option '${stray.long}' does not apply to check`);
    return check(file, new Output(command.optsWithGlobals().json === true, () => Promise.resolve()));
  });
}

async function check(file: string, output: Output): Promise<void> {
  // These are imported late, so that no other command pays for the YAML parser.
  const { readBytes } = await import('../../policy/file/load.js');
  const { mistakeLine } = await import('../../policy/file/mistakes.js');
  const { parseFile } = await import('../../policy/file/parse.js');
  const checked = await parseFile('policies', await readBytes('policies', file));
  if ('value' in checked) {
    const policies = checked.value.policies.map(outline);
    const lines = policies.map(
      ({ name, mode, rules, tiers, assignments }) =>
        `  ${name}: ${counted(rules.length, 'rule')}, ${counted(tiers.length, 'tier')}, ${counted(assignments, 'assignment')}${mode === 'shadow' ? ', in shadow mode' : ''}`,
    );
    return output.result({ ok: true, file, policies }, [`${printable(file)} has no mistakes.`, ...lines]);
  }
  const { mistakes, count } = checked;
  process.exitCode = EXIT_REFUSED;
  await output.result(
    { ok: false, file, count, mistakes },
    mistakes.map((mistake) => printable(mistakeLine(mistake, file))),
  );
  if (count > mistakes.length) complain(`Only ${mistakes.length} of ${count} mistakes are shown.`);
}

interface Outline {
  readonly name: string;
  readonly mode: 'enforce' | 'shadow';
  readonly rules: readonly string[];
  readonly tiers: readonly string[];
  readonly assignments: number;
}

function outline({ name, shadow, tiers: [own, ...tiers], assignments }: PolicyDefinition): Outline {
  return {
    name,
    mode: shadow ? 'shadow' : 'enforce',
    rules: own.rules.map((rule) => rule.name),
    tiers: tiers.map((tier) => tier.name),
    assignments: assignments.count,
  };
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
