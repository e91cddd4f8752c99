import { toOpenApi, XRPCRouter } from './package.ts';

const info = { title: 'Schemas', version: '1' };
const ADD = { xrpc_query: 'addQuery', xrpc_procedure: 'addProcedure', xrpc_subscription: 'addSubscription' };

/** Maps the path of each param, body and field to its JSON Schema, less its children. */
function outlineOf(schema) {
  const router = new XRPCRouter()[ADD[schema.type]](schema, { handler() {} });
  const { paths, components } = toOpenApi(router, { info });
  const [{ parameters, requestBody, responses }] = Object.values(paths[`/xrpc/${schema.nsid}`]);
  const resolve = (node) => (node.$ref ? components.schemas[node.$ref.split('/').at(-1)] : node);
  const outline = new Map();

  function add(path, node, isRequired = true) {
    const { properties = {}, required = [], items, oneOf = [], title: _, ...own } = resolve(node);
    outline.set(path, JSON.stringify({ ...own, isRequired }));
    for (const [name, field] of Object.entries(properties)) {
      add(`${path}.${name}`, field, required.includes(name));
    }
    if (items) add(`${path}[]`, items);
    for (const member of oneOf) {
      if (member.$ref) add(`${path}(${resolve(member).title})`, member);
      else outline.set(`${path}(any other type)`, '');
    }
  }

  for (const param of parameters) add(`params.${param.name}`, param.schema, param.required);
  if (requestBody) add('input', requestBody.content['application/json'].schema);
  if (responses[200]) add('output', responses[200].content['application/json'].schema);
  else add('message', responses[101]['x-xrpc-message']);
  return outline;
}

/** Each place where one method's schema differs from another's, in any order of fields and of a union's members. */
export function schemaDifferences(written, real) {
  const [ours, theirs] = [outlineOf(written), outlineOf(real)];
  const paths = [...new Set([...ours.keys(), ...theirs.keys()])].filter(
    (path) => ours.get(path) !== theirs.get(path),
  );
  const isBelow = (path, parent) => path.startsWith(parent) && /^[.[(]/.test(path.slice(parent.length));
  const isOneSided = (path) => ours.has(path) !== theirs.has(path);
  return paths
    .filter((path) => !paths.some((parent) => isOneSided(parent) && isBelow(path, parent)))
    .map((path) => `${path} ${!ours.has(path) ? 'is left out' : !theirs.has(path) ? 'is added' : 'differs'}`)
    .sort();
}
