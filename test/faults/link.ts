import { once } from 'node:events';
import { connect, createServer } from 'node:net';

import { freePort } from '../support/process.ts';

/** Fewer bytes than any whole answer or event has. */
const startOf = (chunk) => chunk.subarray(0, Math.min(chunk.length / 2, 20));

/**
 * The network between the product and a loopback server. `handshakeEnd` is the last bytes of the server's handshake.
 * A mode of `set` applies to every connection, until `mend`.
 */
export async function startLink(context, { port: serverPort, handshakeEnd }) {
  const port = await freePort();
  const connections = new Set();
  let mode, lostAnswer;

  const listener = createServer({ noDelay: true }, (client) => {
    client.on('error', () => {});
    if (mode === 'reset before') return client.resetAndDestroy();
    const server = connect({ port: serverPort, host: '127.0.0.1', noDelay: true }).on('error', () => {});
    const connection = { reset: () => client.destroyed || client.resetAndDestroy(), held: [] };
    connections.add(connection);
    let isOpen = false;
    let isMute = mode === 'mute';
    let onAnswer;

    /** TCP sends dropped packets again, so what is held arrives in order once the link is mended. */
    const carry = (deliver) => (mode === 'drop packets' ? connection.held.push(deliver) : deliver());

    function sendLast(bytes, then?) {
      isMute = true;
      client.write(bytes, then);
    }

    function fromClient(chunk) {
      if (isMute) return;
      if (lostAnswer?.request.test(chunk)) [onAnswer, lostAnswer] = [lostAnswer.resolve, undefined];
      server.write(chunk);
    }

    function fromServer(chunk) {
      if (isMute) return;
      if (onAnswer) return (connection.reset(), onAnswer());
      if (isOpen) return mode === 'halfway' ? sendLast(startOf(chunk)) : client.write(chunk);
      if (mode === 'reset during') return sendLast(startOf(chunk), connection.reset);

      isOpen = chunk.includes(handshakeEnd);
      const end = isOpen ? chunk.indexOf(handshakeEnd) + handshakeEnd.length : chunk.length;
      if (isOpen && mode === 'reset after') return sendLast(chunk.subarray(0, end), connection.reset);
      client.write(chunk.subarray(0, end));
      if (end < chunk.length) fromServer(chunk.subarray(end));
    }

    client.on('data', (chunk) => carry(() => fromClient(chunk)));
    server.on('data', (chunk) => carry(() => fromServer(chunk)));
    client.on('close', () => carry(() => (server.destroy(), connections.delete(connection))));
    server.on('close', () => carry(() => isMute || client.end()));
  });

  const link = {
    port,
    /** Resets the connections that are open. */
    reset: () => connections.forEach(({ reset }) => reset()),
    isInUse: () => connections.size > 0,

    set(next) {
      mode = next;
      if (mode === 'refuse') listener.close();
    },

    async mend() {
      mode = undefined;
      for (const { held } of connections) for (const deliver of held.splice(0)) deliver();
      if (!listener.listening) await once(listener.listen(port, '127.0.0.1'), 'listening');
    },

    /** Lets the next matching request reach the server, and resets its connection in place of the answer. */
    loseAnswerTo: (request) => new Promise((resolve) => (lostAnswer = { request, resolve })),
  };
  await link.mend();
  context.onTestFinished(() => (link.reset(), void listener.close()));
  return link;
}
