import { authBadge, verbBadge } from './badges.ts';
import { el, fill, note } from './dom.ts';
import { methodView } from './method-view.ts';
import { type Method, methods, service } from './service.ts';

const { title, description } = service.document.info;
const search = el('input', {
  type: 'search',
  placeholder: 'Search methods',
  ariaLabel: 'Search methods',
  spellcheck: false,
});
const list = el('div', { className: 'methods' });
const main = el('main');
let shown = new AbortController();

function selected(): Method | undefined {
  return methods.find(({ operationId }) => `#${operationId}` === location.hash);
}

function link(method: Method): HTMLElement {
  const { operationId } = method;
  const name = el('span', { className: 'name' }, operationId.slice(method.tags[0].length + 1));
  return el(
    'a',
    { href: `#${operationId}`, ariaCurrent: method === selected() ? 'page' : null },
    verbBadge(method),
    name,
    authBadge(method),
  );
}

function showList(): void {
  const words = search.value.toLowerCase().split(/\s+/);
  const found = methods.filter((method) =>
    words.every((word) => `${method.operationId} ${method.description ?? ''}`.toLowerCase().includes(word)),
  );
  const namespaces = [...new Set(found.map(({ tags }) => tags[0]))];
  fill(
    list,
    namespaces.map((namespace) => [
      el('h2', {}, namespace),
      found.filter(({ tags }) => tags[0] === namespace).map(link),
    ]),
    found.length === 0 && note('No method matches.'),
  );
}

function showSelected(): void {
  const method = selected();
  shown.abort();
  shown = new AbortController();
  document.title = method ? `${method.operationId} · ${title}` : title;
  document.body.classList.toggle('has-method', method !== undefined);

  const welcome = [
    el('header', {}, el('h1', {}, title)),
    description && el('p', { className: 'lead' }, description),
    note('Choose a method to read about it and call it. Press / to search.'),
  ];
  fill(main, method ? methodView(method, shown.signal) : welcome);
  showList();
}

search.oninput = showList;
search.onkeydown = ({ key }) => {
  if (key === 'Enter') list.querySelector('a')?.click();
};
addEventListener('keydown', (event) => {
  if (event.key !== '/' || (event.target as Element).matches('input, textarea, select')) return;
  event.preventDefault();
  search.select();
});
addEventListener('hashchange', () => {
  showSelected();
  (selected() ? main.querySelector('h1')! : search).focus();
});

const heading = el('header', {}, el('strong', {}, title), el('a', { href: service.documentPath }, 'OpenAPI'));
document.body.append(el('nav', { ariaLabel: 'Methods' }, heading, search, list), main);
showSelected();
