// Adapters refuse a handshake too, when their runtime does. They are part of the platform that `XRPCError` is built on,
// so this is a plain response.
export function badHandshake(): Response {
  const message = 'a WebSocket needs a Sec-WebSocket-Key and Sec-WebSocket-Version 13';
  const headers = { 'sec-websocket-version': '13' };
  return Response.json({ error: 'InvalidRequest', message }, { status: 400, headers });
}
