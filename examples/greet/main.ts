import { serve } from 'xrpc-router/node';

import router from './router.ts';

const server = await serve(router, { port: Number(process.env.PORT || 3000), host: process.env.HOST });
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void server.terminate());

console.log(`Listening on ${server.url}. Try:

  curl '${server.url}/xrpc/com.example.greet?name=world'

or open the explorer: ${server.url}/explorer
`);
