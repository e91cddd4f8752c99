import { type Child, el } from './dom.ts';
import type { Method } from './service.ts';

const VERBS = { query: 'GET', procedure: 'POST', subscription: 'WS' };

export function verbOf(method: Method): string {
  return VERBS[method['x-xrpc-type']];
}

export function verbBadge(method: Method): HTMLElement {
  return el('span', { className: `verb ${method['x-xrpc-type']}` }, verbOf(method));
}

export function authBadge({ security }: Method): Child {
  return (
    security.length > 0 && el('span', { className: 'auth' }, security.length > 1 ? 'auth optional' : 'auth')
  );
}
