/** Stands in for a record that was left out of its event. A real record is never a string. */
export const TOO_LARGE = 'its record is larger than messageBytes';

/** Both Jetstreams and Tap put a record this deep in a message, and no other object or array. */
const RECORD_DEPTH = 3;

/** A JSON message with `TOO_LARGE` in place of its record, which could take gigabytes of memory once parsed. */
export function withoutRecord(message: string | Uint8Array): string {
  const text = typeof message === 'string' ? message : new TextDecoder().decode(message);
  let [kept, keptFrom, depth, isInString] = ['', 0, 0, false];
  for (let index = 0; index < text.length; index++) {
    const char = text[index];
    if (isInString) {
      if (char === '\\') index++;
      else isInString = char !== '"';
    } else if (char === '"') {
      isInString = true;
    } else if (char === '{' || char === '[') {
      if (++depth === RECORD_DEPTH) kept += `${text.slice(keptFrom, index)}"${TOO_LARGE}"`;
    } else if ((char === '}' || char === ']') && depth-- === RECORD_DEPTH) {
      keptFrom = index + 1;
    }
  }
  return kept + text.slice(keptFrom);
}
