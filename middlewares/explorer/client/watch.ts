import { el, fill, note } from './dom.ts';

const MAX_FRAMES = 200;
const MAX_FRAME_LENGTH = 5000;

function frameView(text: string): HTMLElement {
  const frame = JSON.parse(text) as { $type: string; payload?: { $type?: string } };
  const { $type = 'message', ...fields } = frame.payload ?? frame;
  const shown = JSON.stringify(fields);
  return el(
    'li',
    {},
    el('span', { className: frame.payload ? 'type' : 'bad' }, $type.replace(/^.*#/, '#')),
    el('code', {}, shown.length > MAX_FRAME_LENGTH ? `${shown.slice(0, MAX_FRAME_LENGTH)}…` : shown),
  );
}

/** Shows a subscription in `output`, newest first, until `signal` aborts or the user disconnects. */
export function watch(url: URL, output: HTMLElement, signal: AbortSignal): void {
  const socket = new WebSocket(url.href.replace(/^http/, 'ws'), 'xrpc.v1.json');
  const state = el('strong', {}, 'Connecting…');
  const count = el('span');
  const list = el('ol', { className: 'frames', tabIndex: 0, ariaLabel: 'Messages' });
  const pause = el('button', { type: 'button', className: 'quiet' }, 'Pause');
  const disconnect = el(
    'button',
    { type: 'button', className: 'quiet', onclick: () => socket.close() },
    'Disconnect',
  );

  const unshown: string[] = [];
  let received = 0;
  let isPaused = false;
  let timer: ReturnType<typeof setTimeout> | undefined;

  const draw = () => {
    timer = undefined;
    count.textContent = `${received.toLocaleString()} received`;
    if (isPaused) return;
    list.prepend(...unshown.splice(0).map(frameView).reverse());
    while (list.children.length > MAX_FRAMES) list.lastElementChild!.remove();
  };

  pause.onclick = () => {
    isPaused = !isPaused;
    pause.textContent = isPaused ? 'Resume' : 'Pause';
    draw();
  };
  socket.onopen = () => Object.assign(state, { className: 'good', textContent: 'Live' });
  socket.onmessage = ({ data }: MessageEvent<string>) => {
    received++;
    if (unshown.push(data) > MAX_FRAMES) unshown.shift();
    timer ??= setTimeout(draw, 50);
  };
  socket.onclose = ({ code, reason }) => {
    const isOrderly = code === 1000 || code === 1005;
    Object.assign(state, {
      className: isOrderly ? '' : 'bad',
      textContent: isOrderly ? 'Closed' : `Closed: ${code} ${reason}`,
    });
    disconnect.disabled = true;
  };
  signal.addEventListener('abort', () => socket.close());

  const status = el(
    'p',
    { className: 'status' },
    el('span', { role: 'status' }, state),
    count,
    el('span', { className: 'actions' }, pause, disconnect),
  );
  fill(output, status, list, note(`The newest ${MAX_FRAMES} messages are kept.`));
}
