import type { BaseSchema, XRPCBodyParam } from '@atcute/lexicons/validations';

import type { AuthHook, XRPCRouter } from '../index.ts';
import { type LexiconDocument, type MethodSchema, type Prose, proseFinder } from '../schema/index.ts';
import { dispatcherOf, XRPC_PREFIX } from '../server/internal.ts';
import { type JsonSchema, SchemaConverter } from './json-schema.ts';

export interface OpenApiOptions {
  /** OpenAPI's Info Object. */
  info: { title: string; version: string; [field: string]: unknown };
  /** For descriptions, which schema objects lack: the `descriptions` that `xrpc-router generate` writes, or Lexicon JSON. */
  lexicons?: readonly LexiconDocument[] | undefined;
}

/** Plain JSON data. */
export interface OpenApiDocument {
  openapi: string;
  info: OpenApiOptions['info'];
  paths: Record<string, Record<string, JsonSchema>>;
  components: { schemas: Record<string, JsonSchema>; securitySchemes: Record<string, JsonSchema> };
}

const ERROR_SCHEMA = {
  type: 'object',
  required: ['error'],
  properties: { error: { type: 'string' }, message: { type: 'string' } },
};

function failure(description: string): JsonSchema {
  return {
    description,
    content: { 'application/json': { schema: { $ref: '#/components/schemas/XRPCError' } } },
  };
}

function parametersOf(
  { params }: MethodSchema,
  prose: Prose | undefined,
  schemas: SchemaConverter,
): JsonSchema[] {
  return Object.entries<BaseSchema>(params?.shape ?? {}).map(([name, field]) => ({
    name,
    in: 'query',
    required: field.type !== 'optional',
    description: prose?.parameters?.properties?.[name]?.description,
    schema: schemas.convert(field),
  }));
}

function contentOf(
  body: NonNullable<XRPCBodyParam>,
  prose: Prose | undefined,
  schemas: SchemaConverter,
): JsonSchema {
  if (body.type === 'lex') {
    return { 'application/json': { schema: schemas.convert(body.schema, prose?.schema) } };
  }
  // In OpenAPI 3.1, a media type with no schema is raw bytes.
  return Object.fromEntries((body.encoding?.length ? body.encoding : ['*/*']).map((type) => [type, {}]));
}

function successOf(method: MethodSchema, prose: Prose | undefined, schemas: SchemaConverter): JsonSchema {
  if (method.type === 'xrpc_subscription') {
    const message = schemas.within('message', () =>
      method.message === null ? undefined : schemas.convert(method.message),
    );
    return { 101: { description: prose?.message?.description ?? '', 'x-xrpc-message': message } };
  }
  const content = schemas.within('output', () =>
    method.output ? contentOf(method.output, prose?.output, schemas) : undefined,
  );
  return { 200: { description: prose?.output?.description ?? '', content } };
}

function schemeOf(auth: AuthHook<unknown>): string {
  return auth.security?.scheme ?? 'bearer';
}

function errorsOf(method: MethodSchema, prose: Prose | undefined): Prose['errors'] {
  const described = prose?.errors?.map(({ name, description }) => ({ name, description }));
  const names = (method as { errors?: readonly string[] }).errors;
  return described ?? (names?.length ? names.map((name) => ({ name })) : undefined);
}

function operationOf(
  method: MethodSchema,
  auth: AuthHook<unknown> | undefined,
  prose: Prose | undefined,
  schemas: SchemaConverter,
): JsonSchema {
  const input = schemas.within('input', () => (method.type === 'xrpc_procedure' ? method.input : null));
  const errors = errorsOf(method, prose);
  const errorList = errors
    ?.map(({ name, description }) => `\n- \`${name}\`${description ? `: ${description}` : ''}`)
    .join('');
  return {
    operationId: method.nsid,
    tags: [method.nsid.slice(0, method.nsid.lastIndexOf('.'))],
    description: prose?.description,
    'x-xrpc-type': method.type.slice('xrpc_'.length),
    'x-xrpc-errors': errors,
    parameters: parametersOf(method, prose, schemas),
    requestBody: input
      ? {
          required: true,
          description: prose?.input?.description,
          content: schemas.within('input', () => contentOf(input, prose?.input, schemas)),
        }
      : undefined,
    responses: {
      ...successOf(method, prose, schemas),
      400: failure(`The request is invalid${errorList ? `, or one of:\n${errorList}` : '.'}`),
      ...(auth && { 401: failure('The credentials are missing or bad.') }),
      default: failure('Any other failure.'),
    },
    security: auth ? [{ [schemeOf(auth)]: [] }, ...(auth.security?.optional ? [{}] : [])] : [],
  };
}

/** Describes a router's methods in OpenAPI 3.1. Throws if a schema refers to a definition that does not exist. */
export function toOpenApi(router: XRPCRouter, { info, lexicons }: OpenApiOptions): OpenApiDocument {
  const findProse = proseFinder(lexicons);
  const schemas = new SchemaConverter(findProse);
  const paths: OpenApiDocument['paths'] = {};
  const securitySchemes: Record<string, JsonSchema> = {};

  for (const method of router.methods) {
    const path = XRPC_PREFIX + method.nsid;
    const { auth } = dispatcherOf(router)!.routes.find(path)!;
    if (auth) securitySchemes[schemeOf(auth)] = { type: 'http', scheme: schemeOf(auth) };
    paths[path] = {
      [method.type === 'xrpc_procedure' ? 'post' : 'get']: schemas.within(method.nsid, () =>
        operationOf(method, auth, findProse(method.nsid), schemas),
      ),
    };
  }

  const components = { schemas: { XRPCError: ERROR_SCHEMA, ...schemas.components }, securitySchemes };
  // Through JSON, so that nothing in it is `undefined` or shared.
  return JSON.parse(JSON.stringify({ openapi: '3.1.0', info, paths, components }));
}
