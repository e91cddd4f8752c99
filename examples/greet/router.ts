import { json, XRPCRouter } from 'xrpc-router';
import { cors } from 'xrpc-router/middlewares/cors';

import { ComExampleGreet } from '../../lexicons/generated/index.ts';

const router = new XRPCRouter({ middlewares: [cors()] });

router.addQuery(ComExampleGreet, {
  handler: ({ params }) => json({ message: `hello ${params.name}${'!'.repeat(params.excitement)}` }),
});

// Bun, Deno and Workers serve this file as it is. Node needs main.ts.
export default router;
