// Fetches programs that Debian lacks and conda-forge has, for tests and benchmarks. It needs micromamba, and never downloads that.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const CACHE = fileURLToPath(new URL('../node_modules/.cache/conda', import.meta.url));

export const VALKEY_PACKAGE = 'valkey-server=9.1.0';

const isOnPath = (program) => !spawnSync(program, ['--version']).error;

/**
 * Gives the path of a package's program, and installs the package the first time. Without micromamba, it gives the
 * program's name if that is on the PATH, and otherwise nothing. An installation that fails throws.
 * @param {string} spec A package, with or without a version, such as "valkey-server=9.1.0".
 * @param {string} binary
 * @returns {string | undefined}
 */
export function programFromConda(spec, binary) {
  const folder = join(CACHE, spec.replace(/[^\w.-]+/g, '-'));
  const program = join(folder, 'bin', binary);
  // An environment holds its own path and cannot be renamed, so a file tells a whole one from an interrupted one.
  const finished = join(folder, '.finished');
  if (!existsSync(finished)) {
    if (!isOnPath('micromamba')) return isOnPath(binary) ? binary : undefined;
    const args = [
      'create',
      '--yes',
      '--quiet',
      '--prefix',
      folder,
      '--override-channels',
      '-c',
      'conda-forge',
    ];
    try {
      execFileSync('micromamba', [...args, spec], { stdio: 'pipe' });
    } catch (error) {
      const reason = String(error.stderr || error.message).trim();
      throw new Error(`micromamba cannot install ${spec} from conda-forge: ${reason}`, { cause: error });
    }
    writeFileSync(finished, '');
  }
  if (!existsSync(program)) throw new Error(`The package ${spec} has no program ${binary}.`);
  return program;
}
