import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { programFromConda } from '../../scripts/conda.mjs';

export interface Setup {
  folder: string;
  ports: { proxy: number; site: number; limiter: number };
  token: string;
  failsOpen: boolean;
}

const installed = (program: string, flag: string) => (spawnSync(program, [flag]).error ? undefined : program);

function write({ folder }: Setup, name: string, text: string): string {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

/** Copies a file of deploy/ with the test's ports and paths, and makes the edits that its comments describe. An nginx also serves `/files/` from disk. */
function recipe(setup: Setup, name: string): string {
  const { proxy, site, limiter } = setup.ports;
  const ports = { 8080: proxy, 3000: site, 9080: limiter };
  const text = readFileSync(new URL(`../../deploy/${name}`, import.meta.url), 'utf8')
    .replace(/:(8080|3000|9080)\b/g, (_, port: keyof typeof ports) => `:${ports[port]}`)
    .replaceAll('/etc/traefik', setup.folder)
    .replace(
      'location / {',
      (next) => `location /files/ { root ${setup.folder}; try_files $uri $uri/ =404; } ${next}`,
    )
    .replace('Throttr-Token ""', `Throttr-Token "${setup.token}"`);
  return write(setup, name, setup.failsOpen ? text.replace(/(uncomment the next line\.\s+)#/, '$1') : text);
}

export const PROXIES = {
  nginx: {
    program: installed('nginx', '-v'),
    args(setup: Setup) {
      const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
        (name) => `${name}_temp_path .;`,
      );
      const main = `daemon off; master_process off; pid nginx.pid; events {}
        http { access_log off; client_max_body_size 4m; ${paths.join(' ')} include ${recipe(setup, 'nginx.conf')}; }`;
      return ['-p', setup.folder, '-e', 'stderr', '-c', write(setup, 'main.conf', main)];
    },
  },
  Caddy: {
    program: installed('caddy', 'version'),
    args(setup: Setup) {
      const main = `{\n\tadmin off\n}\nimport ${recipe(setup, 'Caddyfile')}\n`;
      return ['run', '--adapter', 'caddyfile', '--config', write(setup, 'main.caddy', main)];
    },
  },
  Traefik: {
    program: programFromConda('traefik=3.7.1', 'traefik'),
    args(setup: Setup) {
      recipe(setup, 'traefik-routes.yaml');
      return [`--configFile=${recipe(setup, 'traefik.yaml')}`];
    },
  },
};

/** Runs a proxy until the test ends. The function that it returns throws the proxy's output if it has exited. */
export function launch(name: keyof typeof PROXIES, setup: Setup): () => void {
  const { program, args } = PROXIES[name];
  if (program === undefined) throw new Error(`${name} is not installed.`);
  const env = { PATH: process.env.PATH, HOME: setup.folder, THROTTR_AUTH_TOKEN: setup.token };
  const child = spawn(program, args(setup), { env, cwd: setup.folder });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  const closed = once(child, 'close');
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await closed;
  });
  return () => {
    if (child.exitCode !== null) throw new Error(`${name} has exited: ${output}`);
  };
}
