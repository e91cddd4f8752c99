import { xrpcUrl } from '../request.ts';
// The checks for any XRPC server.
import { isLoopback, isSameServer } from '../urls.ts';
import type { Client, TimedResponse } from './client.ts';
import { isXrpcError, statusProblem } from './diagnose.ts';
import { quote, type Section } from './report.ts';

const APP_ORIGIN = 'https://app.example.com';

export function callUnknownMethod(client: Client, origin: string): Promise<TimedResponse> {
  return client.get(xrpcUrl(origin, 'com.example.noSuchMethod'), {
    headers: { origin: APP_ORIGIN },
    follow: true,
  });
}

/** Gives whether the server answers at all. The other checks only warn, since Bluesky does not depend on them. */
export async function checkServer(client: Client, section: Section, origin: string): Promise<boolean> {
  const unknown = await section.attempt('service.reachable', async () => {
    const response = await callUnknownMethod(client, origin);
    const isGateway = response.status >= 502 && !isXrpcError(response);
    if (isGateway) throw statusProblem('The server', response);
    return response;
  });
  if (!unknown) return false;
  section.pass('service.reachable', `It answers in ${unknown.ms} ms.`);

  if (unknown.status >= 400 && isXrpcError(unknown)) {
    section.pass('service.errors', 'Errors have the XRPC form.');
  } else {
    section.warn(
      'service.errors',
      `An unknown method answered ${unknown.status}, and not with an XRPC error.`,
      'Send errors as JSON with "error" and "message", so that apps can show them.',
    );
  }

  const headers = { origin: APP_ORIGIN };
  const ask = () => client.get(xrpcUrl(origin, '_health'), { headers, follow: true });
  const health = await section.attempt('service.health', ask, 'warn');
  if (health?.status === 200 && health.text.trimStart().startsWith('<')) {
    section.warn('service.health', '/xrpc/_health answers with a web page.', 'Send /xrpc/ to the service.');
  } else if (health?.status === 200) section.pass('service.health', '/xrpc/_health answers 200.');
  else if (health) {
    const isUnhealthy = health.status >= 500 && health.status !== 501;
    const fix = isUnhealthy
      ? "See the service's log for the cause."
      : 'Serve it, so that monitors can watch the service.';
    section.add('service.health', 'warn', statusProblem('/xrpc/_health', health, fix));
  }

  const allowed = [unknown, health].map((response) => response?.headers.get('access-control-allow-origin'));
  if (allowed.some((value) => value === '*' || value === APP_ORIGIN)) {
    section.pass('service.cors', 'Web pages may call it.');
  } else if (allowed.some((value) => value?.includes(','))) {
    const message = 'Access-Control-Allow-Origin has several values, which browsers refuse.';
    section.warn('service.cors', message, 'Set it in the service or in the reverse proxy, not both.');
  } else {
    const message = "Other sites' pages cannot call it. Bluesky does not need to.";
    section.warn('service.cors', message, 'To let them, add the `cors` middleware.');
  }
  return true;
}

/** Judges the endpoint that a document names, against the URL that the user typed if there is one. */
export function checkEndpoint(section: Section, endpoint: URL, givenUrl: URL | undefined): void {
  const id = 'did.endpoint';
  if (givenUrl && !isSameServer(givenUrl, endpoint)) {
    const message = `Bluesky calls ${endpoint.origin}, and not this server.`;
    if (isLoopback(givenUrl) && !isLoopback(endpoint)) {
      section.warn(id, message, 'Once it is deployed, check that URL.');
    } else section.fail(id, message, `Set the endpoint in the DID document to ${givenUrl.origin}.`);
  } else if (endpoint.pathname !== '/' || endpoint.search) {
    section.warn(
      id,
      `The endpoint has the path ${quote(endpoint.pathname + endpoint.search)}, which Bluesky drops.`,
      `Make it ${endpoint.origin}, and serve /xrpc/ at the root.`,
    );
  } else {
    const note = isLoopback(endpoint) ? ', which only this machine can reach' : '';
    section.pass(id, `${endpoint.origin}${note}.`);
  }
}
