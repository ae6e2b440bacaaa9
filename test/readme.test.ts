import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { launch, ROOT, serving, temporaryFolder } from './cli/bin.js';

const readme = readFileSync(join(ROOT, 'README.md'), 'utf8');

function block(language: string, holding: string) {
  const blocks = [...readme.matchAll(/^```(\w+)\n(.*?)^```/gms)];
  const found = blocks.filter(([, tag, code]) => tag === language && code.includes(holding));
  expect(found).toHaveLength(1);
  return found[0][2];
}

test("the README's command and snippet run in a clone, and share one limit", async () => {
  const { port } = await serving(['--port=0']);

  // Offline, so that npx can only find the clone's own program. Without scripts, because npx runs `prepare`,
  // which rewrites prebuilds/ under the other tests.
  const env = {
    THROTTR_PORT: port,
    npm_config_offline: 'true',
    npm_config_ignore_scripts: 'true',
    npm_config_cache: temporaryFolder(),
  };
  const command = await launch('sh', ['-c', block('sh', 'throttr-native limit')], env).exited;
  expect(command, command.stderr).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Allowed: 4 remaining/),
  });

  const snippet = block('js', 'createClient');
  expect(snippet).toContain('127.0.0.1:9000');
  const node = ['--input-type=module', '--eval', snippet.replace(':9000', `:${port}`)];
  expect(await launch(process.execPath, node).exited).toEqual({ code: 0, stdout: '3 left\n', stderr: '' });
});

test("the README's server opens every way in, and its request over HTTP is decided", async () => {
  const flags = block('sh', '--resp-port').replace('\\\n', '').trim().split(/\s+/).slice(2);
  const { line } = await serving(['--port=0', ...flags.map((word) => word.replace(/^\d+$/, '0'))]);
  const { httpPort, respPort, grpcPort } = JSON.parse(line);
  expect(Math.min(httpPort, respPort, grpcPort)).toBeGreaterThan(0);

  const [, url, name, value, body] = /^curl -i (\S+) -H '(.*): (.*)' \\\n +-d '(.*)'$/m.exec(
    block('sh', '/v1/limit'),
  )!;
  const response = await fetch(url.replace('9080', httpPort), {
    method: 'POST',
    headers: { [name]: value },
    body,
  });
  expect([response.status, response.headers.get('ratelimit')]).toEqual([200, '"default";r=4;t=60']);
});

test("the README's embedded server runs", async () => {
  const node = ['--input-type=module', '--eval', block('js', 'createServer')];
  expect((await launch(process.execPath, node).exited).stdout).toMatch(/^listening on 127\.0\.0\.1:\d+\n$/);
});

test('the README leads to every page, and every link of the manual leads somewhere', () => {
  const pages = readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`);
  expect(pages.filter((page) => !readme.includes(`(${page})`))).toEqual([]);
  const anchorsOf = (file) =>
    [...readFileSync(file, 'utf8').matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = ['README.md', ...pages].flatMap((page) =>
    [...readFileSync(join(ROOT, page), 'utf8').matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)]
      .filter(([, path, anchor]) => {
        const file = path ? join(ROOT, dirname(page), path) : join(ROOT, page);
        return !existsSync(file) || (anchor !== undefined && !anchorsOf(file).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});
