import type { Platform } from '../platform.ts';

const TEXT: unique symbol = Symbol('text');

type WithText = Response & { [TEXT]?: string };

function withText(text: string, init: ResponseInit): Response {
  return Object.assign(new Response(text, init), { [TEXT]: text });
}

/** A Worker cannot use one request's body in another, even as a clone. So a value of `json()` keeps its text. */
export const jsonText: Pick<Platform, 'json' | 'copyJson'> = {
  json(data, { headers = new Headers(), ...init } = {}) {
    if (!headers.has('content-type')) headers.set('content-type', 'application/json');
    const text = JSON.stringify(data);
    return text ? withText(text, { ...init, headers }) : Response.json(data);
  },
  copyJson: (response: WithText) => (response[TEXT] ? withText(response[TEXT], response) : undefined),
};
