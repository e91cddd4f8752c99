// What Bun, Deno and workerd do with a default export, for Node.
import { serve } from 'xrpc-router/node';

const { default: router } = await import(process.argv[2]);
await serve(router, { port: Number(process.env.PORT), host: '127.0.0.1' });
