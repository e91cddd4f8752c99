import * as v from '@atcute/lexicons/validations';

const member = (name, shape) =>
  v.object({ $type: v.optional(v.literal(`com.example.events#${name}`)), ...shape });
const item = member('item', {
  seq: v.integer(),
  name: v.string(),
  data: v.optional(v.bytes()),
  link: v.optional(v.cidLink()),
});
const params = v.object({ cursor: v.optional(v.integer()) });

export const events = v.subscription('com.example.events', {
  params,
  message: v.variant([item, member('info', { name: v.string() })]),
});
export const eventsWithoutInfo = v.subscription('com.example.events', { params, message: v.variant([item]) });

export const entry = (name, more = {}) => ({ $type: 'com.example.events#item', name: String(name), ...more });
export const range = (from, to) => Array.from({ length: to - from + 1 }, (_, index) => from + index);
export const fill = (log, from, to) => log.appendAll(range(from, to).map((n) => entry(n)));

export async function take(reader, count) {
  const taken = [];
  while (taken.length < count) taken.push((await reader.next()).value);
  return taken;
}

export const takeSeqs = async (reader, count) =>
  (await take(reader, count)).map(({ seq, name }) => seq ?? name);
