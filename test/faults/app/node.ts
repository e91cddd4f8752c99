import { serve } from 'xrpc-router/node';

import app from './process.ts';

await serve(app, { port: Number(process.env.PORT), host: '127.0.0.1' });
