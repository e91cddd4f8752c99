export function badHandshake(): Response {
  const message = 'the WebSocket handshake is not valid: check Sec-WebSocket-Key and Sec-WebSocket-Version';
  return Response.json({ error: 'InvalidRequest', message }, { status: 400 });
}
