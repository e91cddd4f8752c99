import type { Platform } from './platform.ts';

const IS_JSON: unique symbol = Symbol('json');

type Marked = Response & { [IS_JSON]?: true };

function marked(response: Marked): Response {
  response[IS_JSON] = true;
  return response;
}

export function isJson(response: Marked): boolean {
  return IS_JSON in response;
}

/** Lets a value of `json()` be returned many times, where the clone of a `Response` that holds a string is cheap. */
export const reusableJson: Pick<Platform, 'json' | 'copyJson'> = {
  json: (data, init) => marked(Response.json(data, init)),
  copyJson: (response) => (isJson(response) ? marked(response.clone()) : undefined),
};
