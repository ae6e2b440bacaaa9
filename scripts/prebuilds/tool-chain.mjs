import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { fetchWheel } from '../pypi.mjs';
import { portableLinkFlags } from './old-glibc.mjs';

/** Zig carries Clang, musl's headers and the sources of a C++ runtime, which it links statically. */
const ZIG = { name: 'ziglang', version: '0.14.1' };

const from = (path) => fileURLToPath(new URL(path, import.meta.url));

/** The environment that makes node-gyp compile for `target`. The link may keep files in `folder`. */
export function toolChain(target, folder) {
  const { libc, triple, cpu } = target;
  if (libc === 'glibc') {
    return {
      CC: `${triple}-gcc`,
      CXX: `${triple}-g++`,
      LDFLAGS: portableLinkFlags(target, folder).join(' '),
    };
  }
  const zig = join(fetchWheel(ZIG), 'ziglang/zig');
  const cache = from('../../node_modules/.cache/zig');
  return {
    CC: `"${zig}" cc -target ${cpu}-linux-musl -g0`,
    CXX: `"${zig}" c++ -target ${cpu}-linux-musl -g0`,
    LDFLAGS: `-O3 -s -Wl,--gc-sections,-z,relro,-z,now "-Wl,--version-script=${from('exports.map')}"`,
    ZIG_GLOBAL_CACHE_DIR: cache,
    ZIG_LOCAL_CACHE_DIR: cache,
  };
}
