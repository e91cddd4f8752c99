/** Told of each read from a stream. Any of its methods may throw to end the stream. */
export interface StreamObserver {
  /** The reader wants more, and the source is being waited for. */
  onWait?(): void;
  /** The source has given a chunk, or has ended. `size` counts all its bytes so far. */
  onProgress?(size: number): void;
  onFailure?(cause: unknown): void;
}

/** Passes a stream on, reading it no faster than it is itself read. */
export function observeStream(
  source: ReadableStream<Uint8Array>,
  observer: StreamObserver,
): ReadableStream<Uint8Array> {
  const reader = source.getReader();
  let size = 0;
  return new ReadableStream(
    {
      async pull(controller) {
        observer.onWait?.();
        const { done, value } = await reader.read().catch((cause: unknown) => {
          observer.onFailure?.(cause);
          throw cause;
        });
        try {
          observer.onProgress?.((size += value?.length ?? 0));
        } catch (error) {
          reader.cancel(error).catch(() => {});
          throw error;
        }
        if (done) controller.close();
        else controller.enqueue(value);
      },
      // This rejects if the source has failed meanwhile, and Node's `fetch` would leave that unhandled.
      cancel: (reason) => reader.cancel(reason).catch(() => {}),
    },
    { highWaterMark: 0 },
  );
}
