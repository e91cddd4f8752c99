import { dial } from '#dial';

import { withTimeout } from '../../base/index.ts';
import type { Frame, Handshake } from '../socket/wire.ts';

/** Enough for a server to find its first event. */
const SILENCE_MS = 3000;
const HANDSHAKE_MS = 15_000;

/** See `Peek`. */
export async function peek<T>(
  handshake: Handshake,
  pick: (frame: Frame) => T | undefined,
  signal: AbortSignal,
): Promise<T | undefined> {
  let onOpen!: () => void;
  let onPicked!: (value: T) => void;
  let onError!: (error: unknown) => void;
  const opened = new Promise<void>((resolve) => (onOpen = resolve));
  const picked = new Promise<T>((resolve, reject) => ([onPicked, onError] = [resolve, reject]));
  const wire = dial(handshake, {
    onOpen,
    onFrame(frame) {
      try {
        const value = pick(frame);
        if (value !== undefined) onPicked(value);
      } catch (error) {
        onError(error);
      }
    },
    onEnd: (error) => onError(error ?? new Error('the server closed')),
  });

  const silence = new Error('the handshake timed out');
  try {
    await withTimeout(Promise.race([opened, picked]), HANDSHAKE_MS, () => silence, signal);
    return await withTimeout(picked, SILENCE_MS, () => silence, signal).catch((error) =>
      error === silence ? undefined : Promise.reject(error),
    );
  } finally {
    wire.close();
  }
}
