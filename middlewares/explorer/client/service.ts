// The page's model is the service's OpenAPI document. These are the parts of it that the page reads.

export interface Schema {
  $ref?: string;
  type?: string;
  title?: string;
  description?: string;
  format?: string;
  properties?: Record<string, Schema>;
  required?: string[];
  items?: Schema;
  oneOf?: Schema[];
  anyOf?: Schema[];
  enum?: unknown[];
  [keyword: string]: unknown;
}

export interface Body {
  description?: string;
  content?: Record<string, { schema?: Schema }>;
  'x-xrpc-message'?: Schema;
}

export interface Parameter {
  name: string;
  required: boolean;
  description?: string;
  schema: Schema;
}

export interface Method {
  operationId: string;
  tags: [namespace: string];
  description?: string;
  'x-xrpc-type': 'query' | 'procedure' | 'subscription';
  'x-xrpc-errors'?: { name: string; description?: string }[];
  parameters: Parameter[];
  requestBody?: Body;
  responses: Record<string, Body>;
  security: object[];
}

interface Service {
  documentPath: string;
  document: {
    info: { title: string; description?: string };
    paths: Record<string, Record<string, Method>>;
    components: { schemas: Record<string, Schema> };
  };
}

export const service: Service = JSON.parse(document.getElementById('service')!.textContent!);

export const methods: Method[] = Object.values(service.document.paths)
  .flatMap((path) => Object.values(path))
  .sort((a, b) => a.tags[0].localeCompare(b.tags[0]) || a.operationId.localeCompare(b.operationId));

/** Follows a reference, and takes `null` out of a nullable type. */
export function resolve(schema: Schema): Schema {
  const { $ref, anyOf, required: _inUnion, ...own } = schema;
  if (anyOf) return { ...resolve(anyOf[0]!), ...own, nullable: true };
  return $ref ? { ...service.document.components.schemas[$ref.split('/').at(-1)!], ...own } : schema;
}
