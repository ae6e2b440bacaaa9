// Makes the binaries that are published. prebuilds/README.md explains how.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { headersFolder } from './addon.mjs';
import { installDependencies } from './install.mjs';
import { dropPrebuilds, prebuildStamp } from './prebuilds/stamp.mjs';
import { TARGETS } from './prebuilds/targets.mjs';
import { toolChain } from './prebuilds/tool-chain.mjs';
import { faultsOf } from './prebuilds/verify.mjs';
import { fail, run, say } from './step.mjs';

/** In a copy, because prebuildify empties build/ and would leave another machine's binary in it. */
function prebuild(target, copy) {
  const { arch, libc, triple, file } = target;
  say(`Compiling ${file}`);
  const env = {
    ...process.env,
    // The caller's flags are replaced, since they may tune for this processor.
    CPPFLAGS: '',
    CXXFLAGS: '',
    ...toolChain(target, join(copy, `${libc}-${arch}`)),
    PREBUILD_STRIP_BIN: `${triple}-strip`,
    JOBS: 'max',
    npm_config_loglevel: 'error',
    npm_config_nodedir: headersFolder(),
  };
  const flags = ['--napi', '--strip', '--tag-libc', `--libc=${libc}`, `--arch=${arch}`];
  const args = ['node_modules/prebuildify/bin.js', ...flags, `--target=${process.versions.node}`];
  if (!run(process.execPath, args, { cwd: copy, env })) fail(`${file} did not compile (see above).`);
  const faults = faultsOf(target, join(copy, file));
  if (faults.length > 0) fail(faults.map((fault) => `${file} ${fault}`).join('\n'));
}

function prebuildAll() {
  for (const { triple } of TARGETS) {
    if (spawnSync(`${triple}-g++`, ['--version']).status === 0) continue;
    fail(`The prebuilds need ${triple}-g++; on Debian, install g++-${triple.replace('_', '-')}.`);
  }
  const copy = mkdtempSync(join(tmpdir(), 'throttr-prebuilds-'));
  process.on('exit', () => rmSync(copy, { recursive: true, force: true }));
  for (const path of ['native', 'binding.gyp', 'package.json']) {
    cpSync(path, join(copy, path), { recursive: true });
  }
  symlinkSync(resolve('node_modules'), join(copy, 'node_modules'));
  for (const target of TARGETS) prebuild(target, copy);
  dropPrebuilds();
  for (const { file } of TARGETS) {
    cpSync(join(copy, file), file);
    writeFileSync(`${file}.sha256`, `${createHash('sha256').update(readFileSync(file)).digest('hex')}\n`);
  }
}

installDependencies();
const stamp = prebuildStamp();
if (!stamp.fresh || TARGETS.some((target) => faultsOf(target, target.file).length > 0)) {
  prebuildAll();
  stamp.save();
}
for (const { file } of TARGETS) say(`${file} is up to date.`);
