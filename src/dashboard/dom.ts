export function element<Kind extends HTMLElement = HTMLElement>(id: string): Kind {
  const found = document.getElementById(id);
  if (!found) throw new Error(`The page has no #${id}`);
  return found as Kind;
}

/** Leaves equal text alone: rewriting it would drop a selection and make a screen reader repeat it. */
export function write(target: Element | string, text: string): void {
  const node = typeof target === 'string' ? element(target) : target;
  if (node.textContent !== text) node.textContent = text;
}

export function holdsSelection(node: Node): boolean {
  const selection = getSelection();
  return selection !== null && !selection.isCollapsed && selection.containsNode(node, true);
}

/** Strings among the children become text, never markup. */
export function create(tag: string, className: string, ...children: (Node | string)[]): HTMLElement {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

/** Leaves the old children in place if they are the same, or hold a selection. */
export function fill(target: Element, children: readonly Node[]): void {
  const old = target.childNodes;
  const same = old.length === children.length && children.every((child, at) => child.isEqualNode(old[at]));
  if (!same && !holdsSelection(target)) target.replaceChildren(...children);
}
