import { Composer, CST, type Document, type ErrorCode, Lexer, Parser } from 'yaml';
import {
  MAX_DEPTH,
  MAX_MISTAKES,
  MAX_TOKENS,
  MAX_VALUES,
  TOO_DEEP,
  TOO_MANY_TOKENS,
  TOO_MANY_VALUES,
} from './bounds.js';
import type { Mistakes } from './mistakes.js';

const TABS = 'This line is indented with a tab, which YAML does not allow; use spaces.';
export const STRAY_STAR =
  'No anchor of this name comes before the alias; put text that starts with * in quotes.';
const INDENTATION = 'The indentation does not fit here, or a bracket or quote before it is not closed.';

/** The library's own messages may quote the file, and so a secret. */
const SENTENCES: Partial<Record<ErrorCode, string>> = {
  TAB_AS_INDENT: TABS,
  BAD_ALIAS: STRAY_STAR,
  BAD_INDENT: INDENTATION,
  BAD_DQ_ESCAPE: 'A backslash in double quotes starts an escape, and this is none; use single quotes.',
  BAD_SCALAR_START: 'Text that starts with this character must be in quotes.',
  BLOCK_AS_IMPLICIT_KEY:
    'A map cannot start on the line of its key; check the indentation of the next line, and quote text that has ": " in it.',
  BLOCK_IN_FLOW: 'A comma or a closing bracket is missing here.',
  KEY_OVER_1024_CHARS: 'A key of more than 1024 characters must follow "? " on a line of its own.',
  MISSING_CHAR:
    'Something is missing here: a colon and a space after a key, a comma, or a closing quote or bracket.',
  MULTILINE_IMPLICIT_KEY: 'A key must be followed by a colon and a space on its own line.',
};

/** Each of these makes nonsense of the lines around it, so it is given in place of the library's errors. */
const CAUSES: readonly (readonly [RegExp, string])[] = [
  [/^ *\t[ \t]*[^\s#]/gm, TABS],
  [/^```/gm, 'This is a code fence from Markdown; remove the line.'],
  [
    /[^\S\n\t ](?<=^[^#\n]{0,200}:.)/gm,
    'A non-breaking or other special space follows the colon; use a plain space.',
  ],
];

/** Parses one YAML document with every scalar as text. It gives nothing if the syntax is wrong. */
export function parseYaml(text: string, mistakes: Mistakes): Document.Parsed | undefined {
  const excess = excessIn(text);
  if (excess !== undefined) return mistakes.add({ at: 0 }, excess);
  const tokens = tokensOf(text, mistakes);
  if (tokens === undefined) return undefined;
  // The library's search for repeated keys takes quadratic time.
  const composer = new Composer({
    schema: 'failsafe',
    uniqueKeys: false,
    merge: false,
    resolveKnownTags: false,
  });
  const [document, second] = composer.compose(tokens, true, text.length);
  const { errors } = document;
  const isTab = errors.some(({ code }) => code === 'TAB_AS_INDENT');
  let explained = false;
  for (const [pattern, sentence] of errors.length === 0 ? [] : CAUSES) {
    if (sentence === TABS && !isTab) continue;
    for (const { index } of text.matchAll(pattern)) {
      mistakes.add({ at: index }, sentence);
      explained = true;
    }
  }
  if (explained) return undefined;
  let lastLine = 0;
  for (const { code, pos } of errors) {
    const line = mistakes.lineOf(pos[0]);
    if (line !== lastLine)
      mistakes.add(
        { at: pos[0] },
        SENTENCES[code] ?? 'This is not valid YAML; check the indentation, brackets and quotes.',
      );
    lastLine = line;
  }
  if (second !== undefined)
    mistakes.add(
      { at: second.range[0] },
      'A second document starts here, and a file may have only one; remove the ---.',
    );
  return errors.length === 0 ? document : undefined;
}

/** Splitting the text is much quicker than parsing it, and keeps nothing. */
function excessIn(text: string): string | undefined {
  if (text.length <= MAX_VALUES) return undefined;
  let [values, commas, tokens] = [0, 0, 0];
  for (const lexeme of new Lexer().lex(text)) {
    if (lexeme === CST.SCALAR || `"'*[{`.includes(lexeme[0])) values++;
    else if (lexeme === ',') commas++;
    if (Math.max(values, commas) > MAX_VALUES) return TOO_MANY_VALUES;
    if (lexeme !== CST.SCALAR && ++tokens > MAX_TOKENS) return TOO_MANY_TOKENS;
  }
  return undefined;
}

/** The composer recurses, so depth is checked before it runs. */
function tokensOf(text: string, mistakes: Mistakes): CST.Token[] | undefined {
  const parser = new Parser();
  const tokens: CST.Token[] = [];
  let faults = 0;
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) {
      tokens.push(token);
      if (token.type === 'error' && ++faults > MAX_MISTAKES) return tokens;
    }
    // The stack also holds the document and a scalar.
    if (parser.stack.length > MAX_DEPTH + 2) return mistakes.add({ at: parser.offset - 1 }, TOO_DEEP);
  }
  return [...tokens, ...parser.end()];
}
