import type { PolicyFile } from '../definition.js';
import type { EnvoyFile } from '../envoy-definition.js';
import { checkEnvoyFile, isEnvoyFile } from './check-envoy.js';
import { checkPolicies } from './check-policies.js';
import type { Mistakes } from './mistakes.js';
import type { Node } from './nodes.js';

/** What each kind of file comes to. */
export interface Contents {
  policies: PolicyFile;
  envoy: EnvoyFile;
  /** The keys at the top tell which it is. */
  either: PolicyFile | EnvoyFile;
}

export type FormatName = keyof Contents;

export interface Format<Content> {
  /** This is the code of the error for a file that is refused. */
  readonly code: string;
  readonly check: (root: Node, mistakes: Mistakes) => Content | undefined;
  /** A worker thread hands these arrays over instead of copying them. */
  arraysIn(content: Content): ArrayBufferView[];
}

/** A worker thread cannot be sent a function, so it finds a format here by its name. */
export const FORMATS: { readonly [Name in FormatName]: Format<Contents[Name]> } = {
  policies: {
    code: 'ERR_INVALID_POLICIES',
    check: checkPolicies,
    arraysIn: ({ policies }) =>
      policies.flatMap(({ assignments }) =>
        assignments.count === 0 ? [] : [assignments.slots, assignments.texts],
      ),
  },
  envoy: { code: 'ERR_INVALID_ENVOY_CONFIG', check: checkEnvoyFile, arraysIn: () => [] },
  either: {
    code: 'ERR_INVALID_POLICIES',
    check: (root, mistakes) => (isEnvoyFile(root) ? checkEnvoyFile : checkPolicies)(root, mistakes),
    arraysIn: () => [],
  },
};
