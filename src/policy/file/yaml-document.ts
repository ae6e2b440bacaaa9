import { isAlias, isMap, isScalar, type ParsedNode, type Scalar, type YAMLMap, type YAMLSeq } from 'yaml';
import { asUtf8 } from '../../base/text-file.js';
import { MAX_DEPTH, MAX_VALUES, TOO_DEEP, TOO_MANY_VALUES } from './bounds.js';
import type { Mistakes } from './mistakes.js';
import type { Entry, Node } from './nodes.js';
import { parseYaml, STRAY_STAR } from './yaml-syntax.js';

export interface YamlDocument {
  readonly root: Node;
  /** How many keys and values it has with aliases expanded. */
  readonly size: number;
}

interface Anchor {
  /** There is none while the anchor's own content is being read. */
  node?: Node;
  size: number;
  height: number;
}

/** Reads YAML or JSON. It gives nothing after a mistake that would make further checks mislead. */
export function readYaml(bytes: Buffer, mistakes: Mistakes): YamlDocument | undefined {
  const text = asUtf8(bytes, { guess: true }).toString().replace(/\r\n?/g, '\n');
  for (let end = text.indexOf('\n'); end >= 0; end = text.indexOf('\n', end + 1))
    mistakes.lineStarts.push(end + 1);
  const control = text.search(/[^\P{Cc}\t\n\x80-\x9f]/u);
  if (control >= 0)
    return mistakes.add(
      { at: control },
      'There is a control character here; save the file as text in UTF-8.',
    );
  const space = /^ *[^\S\n\t ]/m.exec(text);
  if (space !== null)
    return mistakes.add(
      { at: space.index },
      'This line is indented with a non-breaking or other special space; use plain spaces.',
    );
  const document = parseYaml(text, mistakes);
  if (document === undefined) return undefined;
  const tree = new TreeBuilder(text, mistakes);
  const root = tree.nodeOf(document.contents, 0, 0);
  return tree.failed ? undefined : { root, size: tree.size };
}

/** An alias shares its anchor's node and is counted by its size, so nothing is ever expanded past the limit. */
class TreeBuilder {
  size = 0;
  failed = false;
  #deepest = 0;
  readonly #anchors = new Map<string, Anchor>();
  readonly #text: string;
  readonly #mistakes: Mistakes;

  constructor(text: string, mistakes: Mistakes) {
    this.#text = text;
    this.#mistakes = mistakes;
  }

  /** `depth` is the number of maps and lists around the node, and `near` is the place of one that is left out. */
  nodeOf(source: ParsedNode | null, depth: number, near: number): Node {
    const at = source?.range?.[0] ?? near;
    if (source === null || this.size > MAX_VALUES) return { kind: 'empty', at };
    if (isAlias(source)) {
      const anchor = this.#anchors.get(source.source);
      if (anchor?.node === undefined)
        return this.#fail(at, anchor ? 'An alias cannot be inside its own anchor.' : STRAY_STAR);
      this.#count(anchor.size, depth + anchor.height, at);
      return anchor.node;
    }
    if (source.tag !== undefined && !source.tag.startsWith('tag:yaml.org,2002:'))
      return this.#fail(at, 'Tags have no meaning here; put text that starts with ! in quotes.');
    if (source.anchor === undefined) return this.#contentOf(source, depth, at);
    const anchor: Anchor = { size: 0, height: 0 };
    this.#anchors.set(source.anchor, anchor);
    const [size, deepest] = [this.size, this.#deepest];
    this.#deepest = depth;
    anchor.node = this.#contentOf(source, depth, at);
    anchor.size = this.size - size;
    anchor.height = this.#deepest - depth;
    this.#deepest = Math.max(deepest, this.#deepest);
    return anchor.node;
  }

  #contentOf(source: Scalar.Parsed | YAMLMap.Parsed | YAMLSeq.Parsed, depth: number, at: number): Node {
    this.#count(1, isScalar(source) ? depth : depth + 1, at);
    if (isMap(source)) return { kind: 'map', at, entries: this.#entriesOf(source, depth + 1, at) };
    if (!isScalar(source))
      return { kind: 'list', at, items: source.items.map((item) => this.nodeOf(item, depth + 1, at)) };
    const text = source.source;
    if (text.includes('\ufffd'))
      this.#mistakes.add({ at }, 'This text is not in UTF-8; save the file as UTF-8.');
    if (source.type !== 'PLAIN') return { kind: 'text', at, text };
    if (/^[‘’“”„]/.test(text)) this.#fail(at, 'These are typographic quotes; use straight ones.');
    return /^(|~|null|Null|NULL)$/.test(text) ? { kind: 'empty', at } : { kind: 'text', at, text };
  }

  #entriesOf(map: YAMLMap.Parsed, depth: number, near: number): Entry[] {
    const entries = new Map<string, Entry>();
    const merged: Node[] = [];
    let last: Entry | undefined;
    for (const pair of map.items) {
      const name = this.nodeOf(pair.key, depth, near);
      const at = pair.key?.range?.[0] ?? near;
      const value = this.nodeOf(pair.value, depth, at);
      const key = name.kind === 'text' ? name.text : isScalar(pair.key) ? pair.key.source : undefined;
      if (key === undefined) {
        if (!this.failed) this.#fail(at, 'A key must be text; put it in quotes.');
      } else if (
        pair.value === null &&
        last?.value.kind === 'text' &&
        /^\d,\d$/.test(this.#text.slice(at - 2, at + 1))
      ) {
        // Between braces, YAML takes 10,000 for the value 10 and a key 000.
        last = { ...last, value: { ...last.value, text: `${last.value.text},${key}` } };
        entries.set(last.key, last);
      } else if (key === '<<') {
        for (const source of value.kind === 'list' ? value.items : [value]) {
          if (source.kind === 'map') merged.push(source);
          else if (!this.failed)
            this.#fail(at, 'The merge key << takes a map or a list of maps, such as *defaults.');
        }
      } else {
        const first = entries.get(key);
        if (first === undefined) entries.set(key, (last = { key, at, value }));
        else
          this.#mistakes.add(
            { at },
            `This key is repeated; it is also on line ${this.#mistakes.lineOf(Number(first.at))}.`,
          );
      }
    }
    if (merged.length === 0 || this.failed) return [...entries.values()];
    // A map's own keys win over merged ones, and an earlier merged map wins over a later one.
    const all = new Map<string, Entry>();
    for (const source of merged)
      if (source.kind === 'map')
        for (const entry of source.entries) if (!all.has(entry.key)) all.set(entry.key, entry);
    return [...new Map([...all, ...entries]).values()];
  }

  #count(size: number, depth: number, at: number): void {
    this.size += size;
    if (this.size > MAX_VALUES) this.#fail(at, TOO_MANY_VALUES);
    if (depth > MAX_DEPTH && !this.failed) this.#fail(at, TOO_DEEP);
    this.#deepest = Math.max(this.#deepest, depth);
  }

  #fail(at: number, message: string): Node {
    this.failed = true;
    this.#mistakes.add({ at }, message);
    return { kind: 'empty', at };
  }
}
