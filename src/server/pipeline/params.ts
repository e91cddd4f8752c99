import type { ObjectSchema } from '@atcute/lexicons/validations';

import { compileValidator, type SchemaNode } from '../../schema/index.ts';
import { badRequest } from '../http/index.ts';

export type ParamsReader = (search: string) => unknown;

interface Field {
  readonly name: string;
  readonly repeats: boolean;
  readonly parse: (text: string, name: string) => unknown;
}

const INTEGER = /^-?\d+$/;
/** `dids[]` and `dids[0]`, as axios and qs write arrays. */
const BRACKETS = /\[\d*\]$/;

function parseInteger(text: string, name: string): number {
  const value = Number(text);
  if (INTEGER.test(text) && Number.isSafeInteger(value)) return value === 0 ? 0 : value;
  throw badRequest(`invalid params: ${name} must be an integer, at most 2^53 - 1 in size`);
}

function parseBoolean(text: string, name: string): boolean {
  const word = text.toLowerCase();
  if (word === 'true' || word === 'false') return word === 'true';
  throw badRequest(`invalid params: ${name} must be true or false`);
}

function compileField(name: string, node: SchemaNode, repeats = false): Field {
  if ('wrapped' in node) return compileField(name, node.wrapped, repeats);
  if (node.type === 'array') return compileField(name, node.item, true);

  // A constant or an enum shows its type only through its values.
  const type = 'expected' in node ? typeof [node.expected].flat()[0] : node.type;
  const parse =
    type === 'integer' || type === 'number' ? parseInteger : type === 'boolean' ? parseBoolean : String;
  return { name, repeats, parse };
}

export function compileParams(schema: ObjectSchema | null, strict: boolean): ParamsReader {
  if (schema === null) return () => ({});
  // A method has few params, and comparing a name with each is faster than hashing it.
  const fields = Object.entries(schema.shape).map(([name, field]) => compileField(name, field));
  const named = (key: string) => fields.find(({ name }) => name === key);
  const check = compileValidator(schema, invalidParams, strict);

  const findField = (key: string): Field | undefined => {
    const field = named(key);
    if (field !== undefined || !key.endsWith(']')) return field;
    const list = named(key.replace(BRACKETS, ''));
    return list?.repeats ? list : undefined;
  };

  return (search) => {
    const params: Record<string, unknown> = {};
    new URLSearchParams(search).forEach((text, key) => {
      const field = findField(key);
      if (field === undefined || text === '') return;

      const { name } = field;
      const value = field.parse(text, name);
      if (!Object.hasOwn(params, name)) params[name] = field.repeats ? [value] : value;
      else if (field.repeats) (params[name] as unknown[]).push(value);
      else throw badRequest(`invalid params: ${name} takes one value but was given several`);
    });
    return check(params);
  };
}

function invalidParams(fault: string): Error {
  return badRequest(`invalid params: ${fault}`);
}
