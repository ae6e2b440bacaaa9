import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { launch, temporaryFolder } from '../cli/bin.js';
import { serve } from '../client/rig.js';
import { asOneModule, blocksOf, promisedBy } from './examples.js';

it('runs the examples of the page on policies against its file', async () => {
  const policies = join(temporaryFolder(), 'policies.yaml');
  writeFileSync(policies, blocksOf('docs/policies.md', 'yaml')[0]);
  const { server } = await serve({ policies });
  const code = asOneModule(blocksOf('docs/policies.md', 'js')).replace(':9000', `:${server.port}`);
  const { stdout, stderr } = await launch(process.execPath, ['--input-type=module', '--eval', code]).exited;
  expect([stdout.trimEnd().split('\n'), stderr]).toEqual([promisedBy(code), '']);
});
