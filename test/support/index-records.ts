import { Indexer } from 'xrpc-router/ingest';

/** Makes a function that hands a record to an indexer, and gives `{ record }` as the handler got it, or `{ fault }`. */
export function indexRecords(lexicon) {
  const collection = (lexicon.mainSchema ?? lexicon).object.shape.$type.expected;
  const did = 'did:web:example.com';
  const event = { kind: 'create', did, collection, rkey: 'self', rev: 'r', cid: 'c', time: 0 };
  let result;
  const indexer = new Indexer({ onError: ({ message }) => void (result = { fault: message }) });
  indexer.addCollection(lexicon, { put: ({ record }) => void (result = { record }) });

  return async (fields) => {
    result = undefined;
    const record = { $type: collection, ...fields };
    await indexer.handle({ ...event, uri: `at://${did}/${collection}/self`, record });
    return result;
  };
}
