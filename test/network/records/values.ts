// Makes valid records from Lexicon JSON, and for each place in one, named values to try there.
const CID = 'bafkreiccldh766hwcnuxnf2wh6jgzepf2nlu2lvcllt63eww5p6chi4ity';
const DAG_PB_CID = 'bafybeigdyrzt5sfp7udm7hu76uh7y26nf3efuylqabf3oclgtqy55fbzdi';
const MAX_DEPTH = 4;

const bytes = (length) => ({ $bytes: Buffer.alloc(length).toString('base64').replaceAll('=', '') });
const blob = ({ accept = ['*/*'] }) => ({
  $type: 'blob',
  ref: { $link: CID },
  mimeType: accept[0].replace('*/', 'image/').replace('*', 'png'),
  size: 1,
});

const FORMATS = {
  'at-identifier': 'alice.example.com',
  'at-uri': 'at://did:web:example.com/com.example.note/3kznmn7xqxl22',
  cid: CID,
  datetime: '2024-02-29T12:00:00.000Z',
  did: 'did:web:example.com',
  handle: 'alice.example.com',
  language: 'pt-BR',
  nsid: 'com.example.note',
  'record-key': 'self',
  tid: '3kznmn7xqxl22',
  uri: 'https://example.com/a',
};

const NEAR_FORMATS = {
  'at-uri': { 'with a trailing slash': 'at://did:web:example.com/', 'with a bad NSID': 'at://a.com/b' },
  cid: { 'of dag-pb': DAG_PB_CID },
  datetime: {
    'on 30 February': '2024-02-30T12:00:00Z',
    'in the year 0000': '0000-06-01T00:00:00Z',
    'with no zone': '2024-01-01T12:00:00',
    'with the zone -00:00': '2024-01-01T12:00:00-00:00',
  },
  did: { 'that ends in a colon': 'did:web:' },
  handle: { 'with one label': 'alice' },
  language: {
    'in capitals': 'JA',
    'with a capital X': 'de-X-foo',
    'with a repeated variant': 'de-1901-1901',
  },
  uri: { 'with a - in its scheme': 'content-type:text/plain', 'with a space': 'https://example.com/a b' },
};

export const ANYWHERE = {
  nothing: undefined,
  null: null,
  true: true,
  'an integer': 7,
  '-1': -1,
  'a fraction': 1.5,
  '2^53': 2 ** 53,
  'an empty string': '',
  'a word': 'word',
  'a lone surrogate': '\ud800',
  'an empty array': [],
  '[1]': [1],
  'an empty object': {},
  'an object with a fraction': { a: 1.5 },
  'an object with a bad link': { a: { $link: 'x' } },
  'an object of another type': { $type: 'com.example.other' },
  'an object with an empty $type': { $type: '' },
  bytes: bytes(3),
  'a link': { $link: CID },
  'a blob': blob({}),
  'a legacy blob': { cid: CID, mimeType: 'image/png' },
  'a legacy blob with a bad cid': { cid: 'x', mimeType: 'image/png' },
};

/** Values at a bound, and on each side of it. */
function around(field, keys, make) {
  const sizes = keys
    .filter((key) => field[key] !== undefined)
    .flatMap((key) => [-1, 0, 1].map((step) => [`${key} + ${step}`, field[key] + step]))
    .filter(([, size]) => field.type === 'integer' || field.type === 'blob' || (size >= 0 && size < 20_000));
  return Object.fromEntries(sizes.map(([name, size]) => [name, make(size)]));
}

function nearMisses(field, value) {
  const lengths = ['minLength', 'maxLength'];
  switch (field.type) {
    case 'integer':
      return around(field, ['minimum', 'maximum'], Number);
    case 'string':
      return {
        ...NEAR_FORMATS[field.format],
        ...around(field, lengths, (size) => 'é'.repeat(size >> 1) + 'a'.repeat(size & 1)),
        ...around(field, ['minGraphemes', 'maxGraphemes'], (size) => 'e\u0301'.repeat(size)),
      };
    case 'bytes':
      return around(field, lengths, bytes);
    case 'array':
      return value.length > 0 ? around(field, lengths, (size) => Array(size).fill(value[0])) : {};
    case 'blob':
      return {
        'of another type': { ...value, mimeType: 'model/obj' },
        'with its type in capitals': { ...value, mimeType: value.mimeType.toUpperCase() },
        'with a negative size': { ...value, size: -1 },
        'with a dag-cbor ref': { ...value, ref: { $link: CID.replace('bafk', 'bafy') } },
        ...around(field, ['maxSize'], (size) => ({ ...value, size })),
      };
    case 'union':
      return value.$type.includes('#')
        ? {}
        : {
            'with #main': { ...value, $type: `${value.$type}#main` },
            'with #main and no fields': { $type: `${value.$type}#main` },
          };
    case 'record':
      return { 'with no $type': { ...value, $type: undefined } };
    default:
      return {};
  }
}

/** `random` gives a number from 0 up to 1. Each place is `{ holder, key, kind, candidates }`. */
export function makeRecord(collection, documents, random) {
  const places = [];
  const pick = (list) => list[Math.floor(random() * list.length)];
  const find = (reference, from) => {
    const [nsid, name = 'main'] = reference.replace(/^#/, `${from}#`).split('#');
    return { nsid, id: name === 'main' ? nsid : `${nsid}#${name}`, field: documents.get(nsid).defs[name] };
  };

  function fill(holder, key, declared, from, depth) {
    const target = declared.type === 'ref' ? find(declared.ref, from) : { nsid: from, field: declared };
    const { field } = target;
    holder[key] = make(target, depth + 1);
    const kind = field.default === undefined ? (field.format ?? field.type) : `${field.type} with a default`;
    places.push({ holder, key, kind, candidates: { ...ANYWHERE, ...nearMisses(field, holder[key]) } });
  }

  function make({ field, nsid, id }, depth) {
    if (field.const !== undefined) return field.const;
    if (field.enum) return pick(field.enum);
    switch (field.type) {
      case 'boolean':
        return random() < 0.5;
      case 'integer':
        return field.minimum ?? field.maximum ?? Math.floor(random() * 200) - 100;
      case 'string':
        return FORMATS[field.format] ?? 'a'.repeat(Math.max(field.minLength ?? 1, field.minGraphemes ?? 1));
      case 'token':
        return id;
      case 'bytes':
        return bytes(field.minLength ?? 1);
      case 'cid-link':
        return { $link: CID };
      case 'blob':
        return blob(field);
      case 'unknown':
        return { a: [1, null] };
      case 'record':
        return Object.assign(make({ field: field.record, nsid }, depth), { $type: id });
      case 'union': {
        if (field.refs.length === 0) return { $type: 'com.example.other#thing' };
        const member = find(pick(field.refs), nsid);
        return Object.assign(make(member, depth), { $type: member.id });
      }
      case 'array': {
        const items = [];
        const length = Math.max(field.minLength ?? 0, depth < MAX_DEPTH ? 1 : 0);
        while (items.length < length) fill(items, items.length, field.items, nsid, depth);
        return items;
      }
      default: {
        const object = {};
        for (const [name, property] of Object.entries(field.properties ?? {})) {
          const isWanted = field.required?.includes(name) || (depth < MAX_DEPTH && random() < 0.7);
          if (isWanted) fill(object, name, property, nsid, depth);
        }
        return object;
      }
    }
  }

  return { record: make(find(collection), 0), places };
}
