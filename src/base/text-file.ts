/** The one place that reads files which people write, however their editor saved them. */
import { concatBytes, toData, toText } from "./bytes.ts";
import { causeOf, UsageError } from "./errors.ts";

const MAX_FILE_BYTES = 16 * 1024 * 1024;

export interface TextOptions {
  /** Keep bytes that are not UTF-8 (see `bytes.ts`) rather than refuse them, as Lua does. */
  anyBytes?: boolean;
}

/** Text with LF line ends and no byte-order mark, from UTF-8 or UTF-16. */
export function decodeText(bytes: Uint8Array, name: string, options: TextOptions = {}): string {
  const wide = wideEncoding(bytes);
  const data = wide ? decodeWide(bytes, wide, name) : toData(bytes);
  const text = toText(data).replace(/^\uFEFF+/, "").replaceAll("\r\n", "\n").replaceAll("\r", "\n");
  if (typeof data === "string" || options.anyBytes) return text;
  const line = text.split("\n").findIndex((part) => !part.isWellFormed()) + 1;
  throw new UsageError(
    `${name}:${line}: this line is not UTF-8. Save the file as UTF-8`,
    "bad_file",
  );
}

function wideEncoding(bytes: Uint8Array): string | undefined {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second >= 0)) return "utf-16be";
}

function decodeWide(bytes: Uint8Array, encoding: string, name: string): string {
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return text;
  } catch { /* reported below */ }
  throw new UsageError(`${name}: this is not UTF-8 or UTF-16 text. Save it as UTF-8`, "bad_file");
}

/** Reads and decodes a file of at most 16 MiB. Pipes work too. `name` is what errors call it. */
export function readTextFile(path: string, options: TextOptions & { name?: string } = {}): string {
  const name = options.name ?? path;
  const parts: Uint8Array[] = [];
  let length = 0;
  try {
    using file = Deno.openSync(path);
    while (length <= MAX_FILE_BYTES) {
      const part = new Uint8Array(16 * 1024);
      const count = file.readSync(part);
      if (count === null) break;
      parts.push(part.subarray(0, count));
      length += count;
    }
  } catch (error) {
    throw new UsageError(`cannot read ${name}: ${causeOf(error)}`, "bad_file");
  }
  if (length > MAX_FILE_BYTES) {
    throw new UsageError(`${name} is larger than the limit of 16 MiB`, "bad_file");
  }
  return decodeText(concatBytes(parts), name, options);
}
