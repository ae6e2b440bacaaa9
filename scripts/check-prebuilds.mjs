// Stands in the way of `npm publish` until every prebuild is fit to go.
import { prebuildStamp } from './prebuilds/stamp.mjs';
import { TARGETS } from './prebuilds/targets.mjs';
import { faultsOf } from './prebuilds/verify.mjs';
import { fail } from './step.mjs';

const faults = TARGETS.flatMap((target) =>
  faultsOf(target, target.file).map((fault) => `${target.file} ${fault}`),
);
if (faults.length === 0 && !prebuildStamp().fresh) faults.push('The prebuilds were made from other sources');
if (faults.length > 0) fail([...faults, 'Run "npm run prebuilds" before publishing.'].join('\n'));
