import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { compiled } from './compile.js';

/** nginx runs as one process, which is then its one worker, so that its CPU time can be read. */
function command(name, http) {
  const folder = dirname(compiled('loadgen'));
  const file = join(folder, `${name}.conf`);
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path .;`,
  );
  writeFileSync(
    file,
    `daemon off; master_process off; pid ${name}.pid; error_log stderr;
    events { worker_connections 1024; }
    http {
      access_log off; server_tokens off; keepalive_requests 1000000000; ${temporary.join(' ')}
      ${http}
    }`,
  );
  return ['nginx', '-p', folder, '-e', 'stderr', '-c', file];
}

/** The variable by which each path is limited. */
const KEYS = {
  '/limit': 'arg_key',
  '/v1/forward-auth/site': 'http_x_forwarded_for',
  '/v1/forward-auth/api': 'http_x_api_key',
};

/**
 * The command for an nginx that limits each key and allows everything.
 * @param {string} port
 */
export function nginxCommand(port) {
  const zones = Object.values(KEYS).map((key) => `limit_req_zone $${key} zone=${key}:32m rate=1000000r/s;`);
  const locations = Object.entries(KEYS).map(
    ([path, key]) => `location = ${path} { limit_req zone=${key} burst=1000000 nodelay; empty_gif; }`,
  );
  return command('nginx', `${zones.join(' ')} server { listen 127.0.0.1:${port}; ${locations.join(' ')} }`);
}

/**
 * The command for an nginx with deploy/nginx.conf, in front of an empty site that it serves itself.
 * @param {{ proxy: string, site: number, limiter?: number }} ports without a limiter, it asks nobody
 */
export function recipeCommand({ proxy, site, limiter }) {
  const ports = { 8080: proxy, 3000: site, 9080: limiter ?? site };
  const recipe = readFileSync(new URL('../deploy/nginx.conf', import.meta.url), 'utf8').replace(
    /:(8080|3000|9080)\b/g,
    (_, port) => `:${ports[port]}`,
  );
  const used = limiter ? recipe : recipe.replace(/^ *(auth_request|add_header) .*/gm, '');
  return command('recipe', `${used} server { listen 127.0.0.1:${site}; return 204; }`);
}
