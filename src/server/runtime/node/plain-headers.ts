import { safeHeaderValue } from '../header-text.ts';
import type { ReplyHeaders } from '../platform.ts';

/** Cheaper than giving the record to a constructor, which copies it first. */
export function appendAll(headers: Headers, record: Record<string, string>): Headers {
  for (const name of Object.keys(record)) headers.append(name, record[name]!);
  return headers;
}

/** Response headers as a record. Of the forms that `writeHead` takes, only this one is safe with those who wrap it. */
export class PlainHeaders implements ReplyHeaders {
  /** By name, in lower case. */
  readonly record: Record<string, string>;

  constructor(record: Record<string, string>) {
    this.record = record;
  }

  get(name: string): string | null {
    const value = this.record[name.toLowerCase()];
    return typeof value === 'string' ? value : null;
  }

  set(name: string, value: string): void {
    this.record[name.toLowerCase()] = safeHeaderValue(value);
  }

  delete(name: string): void {
    delete this.record[name.toLowerCase()];
  }

  keys(): string[] {
    return Object.keys(this.record);
  }
}
