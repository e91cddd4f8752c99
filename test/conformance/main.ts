import { createApp } from './app.ts';

// The timers that are pending, so that a test can tell whether any was left behind.
const liveTimers = (globalThis.liveTimers = new Set());
for (const [set, clear] of [
  ['setTimeout', 'clearTimeout'],
  ['setInterval', 'clearInterval'],
]) {
  const [start, stop] = [globalThis[set].bind(globalThis), globalThis[clear].bind(globalThis)];
  globalThis[set] = (task, ms) => {
    const timer = start(() => (set === 'setTimeout' && liveTimers.delete(timer), task()), ms);
    liveTimers.add(timer);
    return timer;
  };
  globalThis[clear] = (timer) => (liveTimers.delete(timer), stop(timer));
}

export default createApp();
