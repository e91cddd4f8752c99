/** What the app saw happen, by the `id` parameter of the request. Tests read it over HTTP. */
export const journal = new Map<string, string[]>();

export function note(request, event) {
  const id = new URL(request.url).searchParams.get('id') ?? '';
  journal.set(id, [...(journal.get(id) ?? []), event]);
}

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
