import type { Command } from 'commander';
import { printable } from '../../base/printable.js';
import type { PolicyDefinition } from '../../policy/definition.js';
import type { DescriptorDefinition, EnvoyFile } from '../../policy/envoy-definition.js';
import type { Refusal } from '../../policy/file/mistakes.js';
import { EXIT_REFUSED } from '../exit.js';
import { complain, Output } from '../output.js';

/** Unlike the other commands, this one needs no server. */
export function addCheckCommand(program: Command): void {
  const command = program
    .command('check <file>')
    .helpGroup('Policies:')
    .summary('find the mistakes in a file of limits')
    .description(
      'Check a policy file, or a file or folder for --envoy-config, without a server. Exits with 1 if it has mistakes, and with 2 if it cannot be read.',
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
  const { isFolder } = await import('../../policy/file/envoy-folder.js');
  const { parseFile } = await import('../../policy/file/parse.js');
  if (await isFolder(file)) return checkFolder(file, output);
  const checked = await parseFile('either', await readBytes('either', file));
  if (!('value' in checked)) return reportMistakes(file, [[file, checked]], output);
  if ('domain' in checked.value) return reportDomains(file, [checked.value], output);
  const policies = checked.value.policies.map(outline);
  const lines = policies.map(
    ({ name, mode, rules, tiers, assignments }) =>
      `  ${name}: ${counted(rules.length, 'rule')}, ${counted(tiers.length, 'tier')}, ${counted(assignments, 'assignment')}${mode === 'shadow' ? ', in shadow mode' : ''}`,
  );
  return output.result({ ok: true, file, policies }, [`${printable(file)} has no mistakes.`, ...lines]);
}

/** Only Envoy's limits come in folders. */
async function checkFolder(folder: string, output: Output): Promise<void> {
  const { checkEnvoyFiles } = await import('../../policy/file/envoy-folder.js');
  const sound: EnvoyFile[] = [];
  const refused: [string, Refusal][] = [];
  for (const { path, checked } of await checkEnvoyFiles(folder)) {
    if ('value' in checked) sound.push(checked.value);
    else refused.push([path, checked]);
  }
  return refused.length > 0 ? reportMistakes(folder, refused, output) : reportDomains(folder, sound, output);
}

/** In JSON, a mistake names its file if that is not the one that was asked about. */
async function reportMistakes(
  file: string,
  refused: readonly [string, Refusal][],
  output: Output,
): Promise<void> {
  const { mistakeLine } = await import('../../policy/file/mistakes.js');
  const count = refused.reduce((sum, [, refusal]) => sum + refusal.count, 0);
  const mistakes = refused.flatMap(([path, refusal]) =>
    refusal.mistakes.map((mistake) => ({ file: path === file ? undefined : path, ...mistake })),
  );
  process.exitCode = EXIT_REFUSED;
  await output.result(
    {
      ok: false,
      file,
      count,
      mistakes: mistakes.map(({ file: path, ...rest }) => (path ? { file: path, ...rest } : rest)),
    },
    mistakes.map((mistake) => printable(mistakeLine(mistake, mistake.file ?? file))),
  );
  if (count > mistakes.length) complain(`Only ${mistakes.length} of ${count} mistakes are shown.`);
}

function reportDomains(file: string, files: readonly EnvoyFile[], output: Output): Promise<void> {
  const domains = files.map(({ domain, descriptors }) => ({
    name: domain,
    limits: countLimits(descriptors),
  }));
  const lines = domains.map(
    ({ name, limits }) => `  ${printable(name)}: a domain for Envoy with ${counted(limits, 'limit')}`,
  );
  return output.result({ ok: true, file, domains }, [`${printable(file)} has no mistakes.`, ...lines]);
}

function countLimits(list: readonly DescriptorDefinition[]): number {
  return list.reduce(
    (sum, { rateLimit, policy, descriptors }) =>
      sum + (rateLimit || policy ? 1 : 0) + countLimits(descriptors),
    0,
  );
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
