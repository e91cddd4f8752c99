import type { BaseSchema, XRPCBodyParam } from '@atcute/lexicons/validations';

import { checkOptionNames } from '../base/index.ts';
import type { AuthHook, XRPCRouter } from '../index.ts';
import type { LexiconDocument, MethodSchema } from '../schema/index.ts';
import { dispatcherOf, XRPC_PREFIX } from '../server/internal.ts';
import type { Definition } from './definition.ts';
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

function errorResponse(description: string): JsonSchema {
  return {
    description,
    content: { 'application/json': { schema: { $ref: '#/components/schemas/XRPCError' } } },
  };
}

function parametersOf(
  { params }: MethodSchema,
  definition: Definition | undefined,
  converter: SchemaConverter,
): JsonSchema[] {
  return Object.entries<BaseSchema>(params?.shape ?? {}).map(([name, field]) => ({
    name,
    in: 'query',
    required: field.type !== 'optional',
    description: definition?.parameters?.properties?.[name]?.description,
    schema: converter.convert(field),
  }));
}

function contentOf(
  body: NonNullable<XRPCBodyParam>,
  definition: Definition | undefined,
  converter: SchemaConverter,
): JsonSchema {
  if (body.type === 'lex') {
    return { 'application/json': { schema: converter.convert(body.schema, definition?.schema) } };
  }
  // In OpenAPI 3.1, a media type with no schema is raw bytes.
  return Object.fromEntries((body.encoding?.length ? body.encoding : ['*/*']).map((type) => [type, {}]));
}

function successOf(
  method: MethodSchema,
  definition: Definition | undefined,
  converter: SchemaConverter,
): JsonSchema {
  if (method.type === 'xrpc_subscription') {
    const message = converter.within('message', () =>
      method.message === null ? undefined : converter.convert(method.message),
    );
    return { 101: { description: definition?.message?.description ?? '', 'x-xrpc-message': message } };
  }
  const content = converter.within('output', () =>
    method.output ? contentOf(method.output, definition?.output, converter) : undefined,
  );
  return { 200: { description: definition?.output?.description ?? '', content } };
}

function schemeOf(auth: AuthHook<unknown>): string {
  return auth.security?.scheme ?? 'bearer';
}

function errorsOf(method: MethodSchema, definition: Definition | undefined): Definition['errors'] {
  const described = definition?.errors?.map(({ name, description }) => ({ name, description }));
  const names = (method as { errors?: readonly string[] }).errors;
  return described ?? (names?.length ? names.map((name) => ({ name })) : undefined);
}

function operationOf(
  method: MethodSchema,
  auth: AuthHook<unknown> | undefined,
  definition: Definition | undefined,
  converter: SchemaConverter,
): JsonSchema {
  const input = converter.within('input', () => (method.type === 'xrpc_procedure' ? method.input : null));
  const errors = errorsOf(method, definition);
  const errorList = errors
    ?.map(({ name, description }) => `\n- \`${name}\`${description ? `: ${description}` : ''}`)
    .join('');
  return {
    operationId: method.nsid,
    tags: [method.nsid.slice(0, method.nsid.lastIndexOf('.'))],
    description: definition?.description,
    'x-xrpc-type': method.type.slice('xrpc_'.length),
    'x-xrpc-errors': errors,
    parameters: parametersOf(method, definition, converter),
    requestBody: input
      ? {
          required: true,
          description: definition?.input?.description,
          content: converter.within('input', () => contentOf(input, definition?.input, converter)),
        }
      : undefined,
    responses: {
      ...successOf(method, definition, converter),
      400: errorResponse(`The request is invalid${errorList ? `, or one of:\n${errorList}` : '.'}`),
      ...(auth && { 401: errorResponse('The credentials are missing or bad.') }),
      default: errorResponse('Any other failure.'),
    },
    security: auth ? [{ [schemeOf(auth)]: [] }, ...(auth.security?.optional ? [{}] : [])] : [],
  };
}

/**
 * Describes a router's methods in OpenAPI 3.1. Throws if a schema refers to a definition that does not exist.
 *
 * @example
 * ```ts
 * const document = toOpenApi(router, { info: { title: 'Greeter', version: '1' } });
 * ```
 */
export function toOpenApi(router: XRPCRouter, options: OpenApiOptions): OpenApiDocument {
  const { info, lexicons } = options;
  checkOptionNames(
    'toOpenApi',
    options,
    ['info', 'lexicons'],
    info ? {} : { title: 'in info', version: 'in info' },
  );
  const converter = new SchemaConverter(lexicons);
  const paths: OpenApiDocument['paths'] = {};
  const securitySchemes: Record<string, JsonSchema> = {};

  for (const method of router.methods) {
    const path = XRPC_PREFIX + method.nsid;
    const { auth } = dispatcherOf(router)!.routes.find(path)!;
    if (auth) securitySchemes[schemeOf(auth)] = { type: 'http', scheme: schemeOf(auth) };
    paths[path] = {
      [method.type === 'xrpc_procedure' ? 'post' : 'get']: converter.within(method.nsid, () =>
        operationOf(method, auth, converter.definitionOf(method.nsid), converter),
      ),
    };
  }

  const components = { schemas: { XRPCError: ERROR_SCHEMA, ...converter.components }, securitySchemes };
  // A round trip through JSON leaves nothing in the document `undefined` or shared.
  return JSON.parse(JSON.stringify({ openapi: '3.1.0', info, paths, components }));
}
