import { type FetchMiddleware, json, lightMiddleware, type XRPCRouter } from 'xrpc-router';
import { type OpenApiDocument, type OpenApiOptions, toOpenApi } from 'xrpc-router/lexicon';

import { checkOptionNames, invalidOption } from '../../src/base/index.ts';
import { script, style } from './assets.js';

export interface ExplorerOptions extends Partial<OpenApiOptions> {
  /** Where the page is. The OpenAPI document is at `openapi.json` under it. Default: `/explorer`. */
  path?: string | undefined;
}

function page(document: OpenApiDocument, documentPath: string): Response {
  const nonce = crypto.randomUUID();
  // With no `<` left in it, no text in a lexicon can end the element.
  const data = JSON.stringify({ document, documentPath }).replaceAll('<', '\\u003c');
  const html = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>XRPC explorer</title>
<link rel="icon" href="data:,">
<style nonce="${nonce}">${style}</style>
<body>
<noscript>The explorer needs JavaScript.</noscript>
<script type="application/json" id="service">${data}</script>
<script type="module" nonce="${nonce}">${script}</script>`;

  const policy = `default-src 'none'; script-src 'nonce-${nonce}'; style-src 'nonce-${nonce}'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'`;
  return new Response(html, {
    headers: {
      'content-type': 'text/html; charset=utf-8',
      'content-security-policy': policy,
      'cache-control': 'no-store',
    },
  });
}

/**
 * Serves a page that lists a router's methods and calls them. Anyone who can reach the service can read it.
 *
 * @example
 * router.use(explorer(router, { path: '/docs' }));
 */
export function explorer(router: XRPCRouter, options: ExplorerOptions = {}): FetchMiddleware {
  checkOptionNames('explorer', options, ['path', 'info', 'lexicons'], {
    auth: 'in a middleware of your own, before the explorer',
  });
  const { path = '/explorer', info = { title: 'XRPC service', version: '0' }, lexicons } = options;
  if (!/^(\/[\w.~-]*)+$/.test(path) || /^\/xrpc(\/|$)/.test(path)) {
    throw invalidOption('explorer: the path', 'like /explorer, and outside /xrpc/', path);
  }
  const base = path.replace(/\/$/, '');
  const [folder, documentPath] = [`${base}/`, `${base}/openapi.json`];

  // Made on demand, since methods may be added after this middleware. None is ever removed.
  let document: OpenApiDocument | undefined;
  const describe = () => {
    if (!document || Object.keys(document.paths).length !== router.methods.length) {
      document = toOpenApi(router, { info, lexicons });
    }
    return document;
  };

  return lightMiddleware((call, next) => {
    if (call.method !== 'GET' && call.method !== 'HEAD') return next();
    if (call.path !== documentPath && call.path !== base && call.path !== folder) return next();
    try {
      return call.path === documentPath ? json(describe()) : page(describe(), documentPath);
    } catch (error) {
      // This message holds only names that the page would have shown. Any other may hold a secret.
      if (!(error instanceof Error) || error.name !== 'MissingDefinitionError') throw error;
      return json({ error: 'MissingDefinition', message: error.message }, { status: 500 });
    }
  });
}

Object.assign(explorer, { isFactory: true });
