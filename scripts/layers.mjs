// The ESLint rule that keeps imports going down, types included. docs/architecture.md has the picture.
import { dirname, relative, resolve, sep } from 'node:path';

/** From the top down. A folder may import those in later rows, and none in its own row. */
const LAYERS = [
  ['cli'],
  ['index.ts'],
  ['server'],
  ['protocol/throttr', 'protocol/memcrab', 'protocol/flin', 'protocol/resp', 'http', 'grpc'],
  ['envoy'],
  ['protocol', 'decide'],
  ['journal'],
  ['core', 'snapshot'],
  ['access', 'addon', 'policy'],
  ['store', 'streams'],
  ['config'],
  ['rules'],
  ['base'],
];

/** These run in other people's programs, so they import nothing but what is listed. */
const OUTSIDE_THE_SERVER = {
  frameworks: ['client', 'rules', 'base'],
  client: ['protocol/throttr/commands.ts', 'rules', 'base'],
  dashboard: [],
};

const SOURCES = resolve(import.meta.dirname, '../src');
const FOLDERS = [...LAYERS.flat(), ...Object.keys(OUTSIDE_THE_SERVER)];

const isIn = (file, folder) => file === folder || file.startsWith(`${folder}/`);
const rowOf = (folder) => LAYERS.findIndex((row) => row.includes(folder));

/** Both are paths under src/. */
function mayImport(importer, imported) {
  const [from, to] = [importer, imported].map((file) => FOLDERS.find((folder) => isIn(file, folder)));
  if (from === undefined || to === undefined) return false;
  if (from === to) return true;
  if (from in OUTSIDE_THE_SERVER) return OUTSIDE_THE_SERVER[from].some((allowed) => isIn(imported, allowed));
  return to === 'client' ? from === 'cli' : rowOf(to) > rowOf(from);
}

export const layers = {
  create(context) {
    const underSources = (file) => relative(SOURCES, file).replaceAll(sep, '/');
    const importer = underSources(context.filename);
    const check = (node) => {
      const name = (node.source ?? node.argument?.literal)?.value;
      if (typeof name !== 'string' || !name.startsWith('.')) return;
      const imported = underSources(resolve(dirname(context.filename), name)).replace(/\.js$/, '.ts');
      if (!mayImport(importer, imported))
        context.report({ node, message: `${importer} may not import ${imported}; see scripts/layers.mjs.` });
    };
    return {
      'ImportDeclaration, ImportExpression, ExportAllDeclaration, ExportNamedDeclaration, TSImportType':
        check,
    };
  },
};
