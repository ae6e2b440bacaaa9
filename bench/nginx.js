import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { compiled } from './compile.js';

/**
 * The command for an nginx that limits each `key` of the query string and allows everything. It runs as one
 * process, which is then its one worker, so that its CPU time can be read.
 * @param {string} port
 */
export function nginxCommand(port) {
  const folder = dirname(compiled('loadgen'));
  const file = join(folder, 'nginx.conf');
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path .;`,
  );
  writeFileSync(
    file,
    `daemon off; master_process off; pid nginx.pid; error_log stderr;
    events { worker_connections 1024; }
    http {
      access_log off; server_tokens off; keepalive_requests 1000000000; ${temporary.join(' ')}
      limit_req_zone $arg_key zone=keys:32m rate=1000000r/s;
      server {
        listen 127.0.0.1:${port};
        location = /limit { limit_req zone=keys burst=1000000 nodelay; empty_gif; }
      }
    }`,
  );
  return ['nginx', '-p', folder, '-e', 'stderr', '-c', file];
}
