export type Child = Node | string | false | null | undefined | readonly Child[];

function flatten(children: readonly Child[]): (Node | string)[] {
  return children.flatMap((child) =>
    Array.isArray(child) ? flatten(child) : child ? [child as Node | string] : [],
  );
}

/** Makes an element. A string becomes a text node, and nothing on this page is ever parsed as markup. */
export function el<TTag extends keyof HTMLElementTagNameMap>(
  tag: TTag,
  properties: Partial<HTMLElementTagNameMap[TTag]> = {},
  ...children: Child[]
): HTMLElementTagNameMap[TTag] {
  return fill(Object.assign(document.createElement(tag), properties), ...children);
}

export function fill<TElement extends Element>(element: TElement, ...children: Child[]): TElement {
  element.replaceChildren(...flatten(children));
  return element;
}

/** Focusable, so that it can be scrolled from the keyboard. */
export function codeBlock(text: string, label: string): HTMLElement {
  return el('pre', { tabIndex: 0, role: 'group', ariaLabel: label }, text);
}

export function note(text: string | undefined): Child {
  return text && el('p', { className: 'note' }, text);
}
