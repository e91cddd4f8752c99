import { authBadge, verbBadge, verbOf } from './badges.ts';
import { type Child, el, note } from './dom.ts';
import { callFields } from './form.ts';
import { schemaView } from './schema-view.ts';
import { send } from './send.ts';
import type { Body, Method } from './service.ts';
import { watch } from './watch.ts';

function bodySection(title: string, body: Body | undefined): Child {
  const schema = body?.['x-xrpc-message'] ?? body?.content?.['application/json']?.schema;
  if (!schema && !body?.content) return undefined;
  return [
    el('h2', {}, title),
    note(body!.description),
    schema ? schemaView(schema) : note(`Bytes: ${Object.keys(body!.content!).join(', ')}`),
  ];
}

function errorSection(errors: Method['x-xrpc-errors']): Child {
  const rows =
    errors?.map(({ name, description }) => el('li', {}, el('code', {}, name), note(description))) ?? [];
  return rows.length > 0 && [el('h2', {}, 'Errors'), el('ul', { className: 'schema' }, rows)];
}

/** `left` aborts when the user goes to another method. */
function callSection(method: Method, left: AbortSignal): HTMLElement {
  const isStream = method['x-xrpc-type'] === 'subscription';
  const fields = callFields(method);
  const output = el('div', { className: 'output' });
  const form = el('form', {}, fields.elements, el('button', {}, isStream ? 'Connect' : 'Send'));

  let running: AbortController | undefined;
  left.addEventListener('abort', () => running?.abort());
  form.onsubmit = (event) => {
    event.preventDefault();
    running?.abort();
    running = new AbortController();
    if (isStream) watch(fields.read().url, output, running.signal);
    else void send(verbOf(method), fields.read(), output, running.signal);
  };
  form.onkeydown = ({ key, ctrlKey, metaKey }) => {
    if (key === 'Enter' && (ctrlKey || metaKey)) form.requestSubmit();
  };
  return el('section', {}, el('h2', {}, isStream ? 'Watch' : 'Call'), form, output);
}

export function methodView(method: Method, left: AbortSignal): Child {
  const namespace = `${method.tags[0]}.`;
  const title = el(
    'h1',
    { tabIndex: -1 },
    el('span', {}, namespace),
    el('wbr'),
    method.operationId.slice(namespace.length),
  );
  return [
    el('a', { href: '#', className: 'back' }, '← Methods'),
    el('header', {}, verbBadge(method), title, authBadge(method)),
    method.description && el('p', { className: 'lead' }, method.description),
    el(
      'div',
      { className: 'columns' },
      callSection(method, left),
      el(
        'section',
        {},
        bodySection('Input', method.requestBody),
        bodySection('Output', method.responses[200]),
        bodySection('Messages', method.responses[101]),
        errorSection(method['x-xrpc-errors']),
      ),
    ),
  ];
}
