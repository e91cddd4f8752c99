/** By reason, what the record validator does and @atproto/lex-schema does not. Each must keep occurring. */
export const DISAGREEMENTS = {
  'The reference lets a day roll over into the next month': ['refuses datetime: on 30 February'],
  'A lone surrogate has no UTF-8 form, so the record would change when it is stored': [
    'refuses string: a lone surrogate',
    'refuses string with a default: a lone surrogate',
  ],
  'A blob is no object in the data model, and an official case refuses one as `unknown`': [
    'refuses unknown: a blob',
    'refuses union: a blob',
  ],
  'The reference takes `nsid#main` for a type that it does not know, and checks nothing': [
    'refuses union: with #main and no fields',
  ],
  'The official valid records have blobs with such a ref': ['accepts blob: with a dag-cbor ref'],
  'Media types are not case-sensitive': ['accepts blob: with its type in capitals'],
  'A `ref` has one type, so its value need not name it, even if that is a record': [
    'accepts record: with no $type',
  ],
  'A reader fills in the default of a required field, as the reference does when it parses': [
    'accepts string with a default: nothing',
  ],
  'The string formats are those of @atcute/lexicons, whose limits are in docs/lexicons.md': [
    'accepts language: a word',
    'accepts language: in capitals',
    'accepts language: with a repeated variant',
    'refuses language: with a capital X',
    'refuses cid: of dag-pb',
    'refuses datetime: in the year 0000',
  ],
};

/** The same for the indexer, against @atproto/lex-schema with `strict: false`. */
export const INDEXER_DISAGREEMENTS = {
  'The reference lets a day roll over into the next month': ['refuses datetime: on 30 February'],
  'The data model has no such number or string': [
    'refuses no field: 2^53',
    'refuses no field: a fraction',
    'refuses no field: an object with a fraction',
    'refuses no field: a lone surrogate',
    'refuses string: a lone surrogate',
  ],
  'The reference takes `nsid#main` for a type that it does not know, and checks nothing': [
    'refuses union: with #main and no fields',
  ],
  'The reference takes the schemes of RFC 3986 from @atproto/syntax 0.7.9 on': [
    'accepts uri: with a - in its scheme',
  ],
  '@atcute/lexicons does not read the cid of a legacy blob': ['accepts blob: a legacy blob with a bad cid'],
  'The schemas of @atcute/bluesky leave out a minimum of 0': [
    'accepts integer: -1',
    'accepts integer: minimum + -1',
  ],
};
