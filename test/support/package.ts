// The heavy tests are packages of their own, so from there the project's name does not resolve. From here it does.
export * from 'xrpc-router';
export * from 'xrpc-router/node';
export * from 'xrpc-router/events';
export * from 'xrpc-router/ingest';
export * from 'xrpc-router/labeler';
export * from 'xrpc-router/lexicon';
export * from 'xrpc-router/auth';
export * from 'xrpc-router/middlewares/cors';
export * from 'xrpc-router/middlewares/explorer';
export * from 'xrpc-router/testing';
export * from 'xrpc-router/lex';
export * from 'xrpc-router/feed';
export * from 'xrpc-router/sqlite';
