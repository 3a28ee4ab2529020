/**
 * Bytes and text. Scripts see bytes as strings, as Lua does: a byte that is not part of valid UTF-8
 * becomes the lone surrogate U+DC80 to U+DCFF, and turns back into that byte on the way out.
 */
export type Bytes = Uint8Array<ArrayBuffer>;

/** How bytes cross the effect path: as text when they are valid UTF-8. */
export type Data = string | Uint8Array;

const encoder = new TextEncoder();
const strictDecoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
const ESCAPE_BASE = 0xdc00;

export function toBytes(data: Data): Bytes {
  if (typeof data !== "string") return data as Bytes;
  if (data.isWellFormed()) return encoder.encode(data);
  // Binary data has an escape every few units, too often to call the encoder for what is between.
  const bytes = new Uint8Array(data.length * 3);
  let length = 0;
  for (let at = 0; at < data.length; at++) {
    let point = data.codePointAt(at)!;
    if (point < 0x80 || point >= ESCAPE_BASE + 0x80 && point <= ESCAPE_BASE + 0xff) {
      bytes[length++] = point & 0xff;
      continue;
    }
    if (point > 0xffff) at++;
    else if (point >= 0xd800 && point <= 0xdfff) point = 0xfffd;
    const size = point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
    bytes[length++] = (0xff00 >> size) & 0xff | point >> 6 * (size - 1);
    for (let left = size - 2; left >= 0; left--) bytes[length++] = 0x80 | point >> 6 * left & 0x3f;
  }
  return bytes.slice(0, length);
}

/** The same bytes in the form that is cheapest to journal. */
export function toData(data: Data): Data {
  if (typeof data === "string" && data.isWellFormed()) return data;
  const bytes = toBytes(data);
  try {
    return strictDecoder.decode(bytes);
  } catch {
    return bytes;
  }
}

/** The string that `toBytes` turns back into exactly these bytes. */
export function toText(data: Data): string {
  const bytes = typeof data === "string" ? data : toData(data);
  if (typeof bytes === "string") return bytes;
  const units = new Uint16Array(bytes.length);
  let length = 0;
  for (let at = 0; at < bytes.length;) {
    const size = sequenceLength(bytes, at);
    if (size <= 1) {
      units[length++] = bytes[at++] + (size ? 0 : ESCAPE_BASE);
      continue;
    }
    let point = bytes[at++] & (0xff >> (size + 1));
    for (let i = 1; i < size; i++) point = (point << 6) | (bytes[at++] & 0x3f);
    if (point > 0xffff) units[length++] = 0xd7c0 + (point >> 10);
    units[length++] = point > 0xffff ? 0xdc00 + (point & 0x3ff) : point;
  }
  let text = "";
  for (let at = 0; at < length; at += 8192) {
    text += Reflect.apply(
      String.fromCharCode,
      null,
      units.subarray(at, Math.min(length, at + 8192)),
    );
  }
  return text;
}

/** The length of the valid UTF-8 sequence that starts here (Unicode table 3-7), or 0. */
function sequenceLength(bytes: Uint8Array, at: number): number {
  const first = bytes[at];
  if (first < 0x80) return 1;
  if (first < 0xc2 || first > 0xf4) return 0;
  const low = first === 0xe0 ? 0xa0 : first === 0xf0 ? 0x90 : 0x80;
  const high = first === 0xed ? 0x9f : first === 0xf4 ? 0x8f : 0xbf;
  if (!(bytes[at + 1] >= low && bytes[at + 1] <= high)) return 0;
  const size = first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4;
  for (let i = 2; i < size; i++) if ((bytes[at + i] & 0xc0) !== 0x80) return 0;
  return size;
}

export function concatBytes(parts: readonly Uint8Array[]): Bytes {
  const whole = new Uint8Array(parts.reduce((length, part) => length + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

const scratch = new Uint8Array(16 * 1024);

/** The parts, joined, valid only until the next call. A new buffer costs more than hashing a small one. */
export function packed(parts: readonly Data[]): Uint8Array {
  let length = 0;
  for (const part of parts) {
    const isText = typeof part === "string";
    if (
      length + part.length * (isText ? 3 : 1) > scratch.length || isText && !part.isWellFormed()
    ) {
      return concatBytes(parts.map(toBytes));
    }
    if (isText) {
      length += encoder.encodeInto(part, length ? scratch.subarray(length) : scratch).written;
    } else {
      scratch.set(part, length);
      length += part.length;
    }
  }
  return scratch.subarray(0, length);
}
