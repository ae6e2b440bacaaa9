// The tree that checks read, whether it came from a file or from an object. It has no aliases or merge keys.

/** An offset in a file's text, or a path such as `policies.api.mode` in an object. */
export type Place = number | string;

export type Node = TextNode | ListNode | MapNode | EmptyNode;

export interface TextNode {
  readonly kind: 'text';
  readonly at: Place;
  readonly text: string;
  /** Only an object has numbers. In a file every scalar is text. */
  readonly isNumber?: boolean;
}

export interface ListNode {
  readonly kind: 'list';
  readonly at: Place;
  readonly items: readonly Node[];
}

export interface MapNode {
  readonly kind: 'map';
  readonly at: Place;
  /** No two have the same key. */
  readonly entries: readonly Entry[];
}

export interface EmptyNode {
  readonly kind: 'empty';
  readonly at: Place;
}

export interface Entry {
  readonly key: string;
  /** This is the key's place. */
  readonly at: Place;
  readonly value: Node;
}
