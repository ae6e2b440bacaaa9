import { expect, it } from 'vitest';
import { launch } from '../cli/bin.js';
import { serve } from '../client/rig.js';
import { POLICIES } from '../support/policies.js';
import { blocksOf } from './examples.js';

const visit = (paths) => `
const where = { port: 0, host: '127.0.0.1' };
const site = await new Promise((resolve) => {
  const listening = app.listen(where, () => resolve(app.server ?? listening));
});
for (const path of ${JSON.stringify(paths)}) {
  const response = await fetch('http://127.0.0.1:' + site.address().port + path);
  console.log(response.status, await response.text());
}
process.exit();`;

const DENIED = '429 {"error":"Too many requests."}';

it.each([
  ['middleware', 0, ['/', '/export', '/'], ['200 {"remaining":1}', '200 Done.', DENIED]],
  [
    'plugin',
    1,
    ['/', '/export', '/export', '/health'],
    ['200 {"remaining":9}', '200 Done.', DENIED, '200 Well.'],
  ],
])('runs the example of the %s', async (_, block, paths, lines) => {
  const { server } = await serve({ policies: POLICIES });
  const code = blocksOf('docs/frameworks.md', 'js')[block].replace(':9000', `:${server.port}`) + visit(paths);
  const { stdout, stderr } = await launch(process.execPath, ['--input-type=module', '--eval', code]).exited;
  expect([stdout.trimEnd().split('\n'), stderr]).toEqual([lines, '']);
});
