import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import ts from 'typescript';
import { beforeAll, describe, expect, it } from 'vitest';
import { expectNames, names, ROOT, runModule } from './checks.js';
import { FIXTURE_SHA256, MANIFEST_SUBPATH, MEMBERS, MODULES, RESULTS } from './surface.js';

describe('the released package', () => {
  it.each(Object.entries(MODULES))('keeps the values that %s exports', async (subpath, { values }) => {
    const { stdout, stderr } = await runModule(`console.log(...Object.keys(await import('${subpath}')))`);
    expect(stderr).toBe('');
    expectNames(names(stdout), values, subpath);
  });

  it('keeps its manifest importable', () => {
    expect(createRequire(import.meta.url)(MANIFEST_SUBPATH)).toHaveProperty('name', 'throttr-native');
  });

  it.each(Object.entries(FIXTURE_SHA256))('keeps the fixture %s as it was first written', (name, sha256) => {
    const fixture = readFileSync(join(ROOT, 'test/fixtures', name));
    expect(createHash('sha256').update(fixture).digest('hex')).toBe(sha256);
  });
});

describe('the released types', () => {
  let program: ts.Program;
  let checker: ts.TypeChecker;

  beforeAll(() => {
    program = ts.createProgram([join(ROOT, 'test/release/program.ts')], {
      strict: true,
      target: ts.ScriptTarget.ES2023,
      module: ts.ModuleKind.NodeNext,
      lib: ['lib.es2023.d.ts'],
      types: ['node'],
      skipLibCheck: true,
    });
    checker = program.getTypeChecker();
  });

  /** The program imports every subpath, so this finds the declarations that a user's compiler finds. */
  function exportsOf(subpath: string): ts.Symbol[] {
    const specifier = program
      .getSourceFile(program.getRootFileNames()[0])
      ?.statements.filter(ts.isImportDeclaration)
      .map(({ moduleSpecifier }) => moduleSpecifier)
      .find((each) => ts.isStringLiteral(each) && each.text === subpath);
    const module = specifier && checker.getSymbolAtLocation(specifier);
    return module ? checker.getExportsOfModule(module) : [];
  }

  function declares(type: ts.Type | undefined, [field, ...rest]: string[]): boolean {
    if (type === undefined || field === undefined) return type !== undefined;
    if (field === '0') return declares(type.getNumberIndexType(), rest);
    const property = type.getProperty(field);
    return declares(property && checker.getTypeOfSymbol(property), rest);
  }

  it.each(Object.entries(MODULES))('keep the names that %s exports', (subpath, { values, types }) => {
    const exported = exportsOf(subpath).map(({ name }) => name);
    expectNames(exported, `${values} ${types}`, subpath);
  });

  it.each([...Object.entries(MEMBERS), ['throttr-native/client', RESULTS] as const])(
    'keep their fields in %s',
    (subpath, types) => {
      for (const [name, fields] of Object.entries(types)) {
        const symbol = exportsOf(subpath).find((each) => each.name === name);
        const type = symbol && checker.getDeclaredTypeOfSymbol(symbol);
        const declared = names(fields).filter((path) => declares(type, path.split('.')));
        expectNames(declared, fields, name);
      }
    },
  );

  it('compile a program that was written against the release, which then runs', async () => {
    const host = ts.createCompilerHost({});
    expect(ts.formatDiagnostics(ts.getPreEmitDiagnostics(program), host)).toBe('');
    let code = '';
    program.emit(undefined, (_file, text) => (code = text));
    expect(await runModule(code)).toEqual({ code: 0, stdout: 'finished\n', stderr: '' });
  });
});
