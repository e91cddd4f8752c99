/** Aborts when `parent` does. Unlike `AbortSignal.any`, it leaves nothing on a long-lived parent once it has aborted. */
export class LinkedController extends AbortController {
  constructor(parent: AbortSignal | undefined) {
    super();
    const abort = () => this.abort();
    parent?.addEventListener('abort', abort);
    this.signal.addEventListener('abort', () => parent?.removeEventListener('abort', abort));
    if (parent?.aborted) abort();
  }
}
