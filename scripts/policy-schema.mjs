// Writes the JSON Schema of policy files, from the compiled tables that the checks use.
import { writeFileSync } from 'node:fs';
import { POLICIES_SCHEMA } from '../dist/policy/file/schema.js';

writeFileSync('dist/policies.schema.json', `${JSON.stringify(POLICIES_SCHEMA, null, 2)}\n`);
