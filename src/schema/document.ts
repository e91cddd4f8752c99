/** Lexicon JSON, typed loosely enough for an imported file. */
export interface LexiconDocument {
  readonly id: string;
  readonly defs: object;
}

/** What a definition says in words, which a schema object does not carry. */
export interface Prose {
  description?: string;
  properties?: Record<string, Prose>;
  items?: Prose;
  record?: Prose;
  parameters?: Prose;
  input?: Prose;
  output?: Prose;
  message?: Prose;
  schema?: Prose;
  errors?: { name: string; description?: string }[];
}

/** Finds a definition by its `nsid` or `nsid#name`. */
export function proseFinder(documents: readonly LexiconDocument[] = []): (ref: string) => Prose | undefined {
  const byId = new Map(documents.map(({ id, defs }) => [id, defs as Record<string, Prose>]));
  return (ref) => {
    const [nsid, name = 'main'] = ref.split('#');
    return byId.get(nsid!)?.[name];
  };
}
