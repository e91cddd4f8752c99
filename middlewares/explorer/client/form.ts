import { type Child, el, note } from './dom.ts';
import { sampleOf, signature } from './schema-view.ts';
import type { Method, Parameter } from './service.ts';

/** A call, as the form describes it. */
export interface Draft {
  url: URL;
  headers: Record<string, string>;
  body?: string | File | undefined;
}

/** Kept from one method to the next, and never stored. */
const authorization = el('input', {
  name: 'Authorization',
  placeholder: 'Bearer …',
  autocomplete: 'off',
  spellcheck: false,
});

function field(name: string, control: HTMLElement, detail?: Child, description?: string): HTMLElement {
  return el(
    'label',
    {},
    el('span', { className: 'signature' }, el('code', {}, name), detail),
    note(description),
    control,
  );
}

function controlFor({ name, schema }: Parameter): HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement {
  if (schema.type === 'array') {
    return el('textarea', { name, rows: 2, placeholder: 'One value a line', spellcheck: false });
  }
  const choices = schema.type === 'boolean' ? [true, false] : schema.enum;
  if (choices) {
    return el(
      'select',
      { name },
      ['', ...choices].map((choice) => el('option', { value: String(choice) }, String(choice))),
    );
  }
  return el('input', {
    name,
    placeholder: String(schema.default ?? ''),
    autocapitalize: 'off',
    spellcheck: false,
  });
}

function bodyField({ requestBody }: Method): { element?: HTMLElement; read(): Omit<Draft, 'url'> } {
  const types = Object.keys(requestBody?.content ?? {});
  const schema = requestBody?.content?.['application/json']?.schema;
  if (schema) {
    const value = JSON.stringify(sampleOf(schema), null, 2);
    const text = el('textarea', {
      name: 'body',
      value,
      rows: Math.min(value.split('\n').length + 1, 14),
      spellcheck: false,
    });
    return {
      element: field('body', text, el('span', { className: 'type' }, 'application/json')),
      read: () => ({ headers: { 'Content-Type': 'application/json' }, body: text.value }),
    };
  }
  if (types.length === 0) return { read: () => ({ headers: {} }) };

  const picker = el('input', { name: 'body', type: 'file' });
  // A browser does not know the type of such files as CAR.
  const fallback = types.find((type) => !type.includes('*')) ?? 'application/octet-stream';
  return {
    element: field('body', picker, el('span', { className: 'type' }, types.join(', '))),
    read: () => ({
      headers: { 'Content-Type': picker.files?.[0]?.type || fallback },
      body: picker.files?.[0],
    }),
  };
}

export function callFields(method: Method): { elements: Child; read(): Draft } {
  const controls = method.parameters.map(controlFor);
  const body = bodyField(method);
  const isStream = method['x-xrpc-type'] === 'subscription';

  return {
    elements: [
      method.parameters.map(({ name, schema, required, description }, index) =>
        field(name, controls[index]!, signature(schema, required), description),
      ),
      body.element,
      isStream
        ? method.security.length > 0 &&
          note('A browser cannot send an Authorization header with a WebSocket.')
        : field('Authorization', authorization, el('span', { className: 'type' }, 'header')),
    ],
    read() {
      const url = new URL(`/xrpc/${method.operationId}`, location.href);
      for (const { name, value } of controls) {
        for (const line of value.split('\n')) if (line !== '') url.searchParams.append(name, line);
      }
      const draft = { url, ...body.read() };
      if (authorization.value !== '') draft.headers.Authorization = authorization.value;
      return draft;
    },
  };
}
