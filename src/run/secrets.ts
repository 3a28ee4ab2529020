/** The secrets that a run has met, and their masking. It stops accidents, not a script that means to leak. */
import { toBytes } from "../base/bytes.ts";
import { isRawJson } from "../base/json.ts";
import { secretsOfVariable, URL_PASSWORD } from "../base/secret-names.ts";

const MASK = "***";
/** Masking anything shorter would garble the output and give the secret away by context. */
const SHORTEST = 4;
const SHORTEST_LINE = 16;
const SPELLED_OUT = new RegExp(
  [
    /\b(?:Bearer|Basic) ([\w.~+/=-]{8,})/,
    /(?:-u|--user)[ =]['"]?[\w.@-]{1,64}:([\w.~+/=@!-]{6,})/,
    /(?:password|secret|token|api[_-]?key)(?:=|\\*"\s?:\s?\\*")([\w~+%@!-][\w.~+/%=@!-]{7,})/,
  ].map(({ source }) => source).join("|"),
  "gi",
);

let inEnvironment: string[] | undefined;

export class Secrets {
  readonly #known = new Set<string>();
  readonly #spellings = new Set<string>();
  readonly #lengths = new Set<number>();

  static ofEnvironment(): Secrets {
    inEnvironment ??= Object.entries(Deno.env.toObject())
      .flatMap(([name, value]) => secretsOfVariable(name, value));
    const secrets = new Secrets();
    for (const secret of inEnvironment) secrets.add(secret);
    return secrets;
  }

  add(value: string): void {
    if (this.#known.has(value) || value.length < SHORTEST) return;
    this.#known.add(value);
    const text = value.trim().toWellFormed();
    const spellings = [
      value,
      text,
      JSON.stringify(text).slice(1, -1),
      encodeURIComponent(text),
      encodeURIComponent(text).replaceAll("%20", "+"),
      toBytes(value).toBase64({ omitPadding: true }),
      ...value.length < 8
        ? []
        : [0, 1, 2].map((skip) => base64Within(toBytes(value).subarray(skip))),
      JSON.stringify(JSON.stringify(text).slice(1, -1)).slice(1, -1),
      ...text.split(/\r?\n/).filter((line) =>
        line.length >= SHORTEST_LINE && !line.startsWith("-----")
      ),
    ];
    for (const spelling of spellings.filter(({ length }) => length >= SHORTEST)) {
      this.#spellings.add(spelling);
      this.#lengths.add(spelling.length);
    }
  }

  known(): string[] {
    return [...this.#known];
  }

  mask(text: string): string {
    const masked = this.#spellings.size === 0 ? text : withSpansMasked(text, this.#find(text));
    return masked.includes("@") ? masked.replace(URL_PASSWORD, `$1${MASK}@`) : masked;
  }

  /** Looks for each secret in the text, or, where there are many, for each piece of the text among them. */
  #find(text: string): [start: number, end: number][] {
    const spans: [number, number][] = [];
    if (text.length * this.#lengths.size < this.#spellings.size) {
      for (const length of this.#lengths) {
        for (let at = 0; at + length <= text.length; at++) {
          if (this.#spellings.has(text.slice(at, at + length))) spans.push([at, at + length]);
        }
      }
      return spans;
    }
    for (const spelling of this.#spellings) {
      for (
        let at = text.indexOf(spelling);
        at >= 0;
        at = text.indexOf(spelling, at + spelling.length)
      ) {
        spans.push([at, at + spelling.length]);
      }
    }
    return spans;
  }

  /** As `maskJson`, for a structure of ours: the names of its fields stay. */
  maskFields<T extends object>(fields: T, longest?: number): T {
    const masked = { ...fields } as Record<string, unknown>;
    for (const name in masked) {
      const value = masked[name];
      if (value === undefined) delete masked[name];
      else if (name === "files") {
        masked[name] = (value as object[]).map((file) => this.maskFields(file, longest));
      } else if (name !== "access" && typeof value !== "number") {
        masked[name] = this.maskJson(value, longest);
      }
    }
    return masked as T;
  }

  /** Learns the credentials that a command line or a body spells out. None can hold a shell's operators. */
  static spelledOutIn(text: string): string[] {
    const found = [...text.matchAll(SPELLED_OUT)];
    return found.map(([, scheme, user, named]) => scheme ?? user ?? named);
  }

  /** A masked copy that canonical JSON accepts, with strings cut to `longest` characters. */
  maskJson<T>(value: T, longest = Infinity): T {
    return this.#maskedCopy(value, longest) as T;
  }

  #maskedCopy(item: unknown, longest: number): unknown {
    if (typeof item === "string") return cut(this.mask(item), longest).toWellFormed();
    if (typeof item === "bigint") return this.#maskedCopy(String(item), longest);
    if (typeof item === "number" || item instanceof Number) {
      if (this.#spellings.has(String(item))) return MASK;
      return Number.isFinite(Number(item)) ? Number(item) : String(item);
    }
    if (typeof item !== "object" || item === null || isRawJson(item)) return item ?? null;
    if (item instanceof Uint8Array) return `(${item.length} bytes)`;
    const copy = (part: unknown) => this.#maskedCopy(part, longest);
    if (Array.isArray(item)) return Array.from(item, copy);
    const members = Object.entries(item).filter(([, member]) => member !== undefined);
    return Object.fromEntries(members.map(([key, member]) => [copy(key), copy(member)]));
  }
}

function withSpansMasked(text: string, spans: [start: number, end: number][]): string {
  if (spans.length === 0) return text;
  let masked = "";
  let done = 0;
  for (const [start, end] of spans.sort((a, b) => a[0] - b[0])) {
    if (start >= done) masked += text.slice(done, start) + MASK;
    done = Math.max(done, end);
  }
  return masked + text.slice(done);
}

function cut(text: string, longest: number): string {
  if (text.length <= longest) return text;
  return `${text.slice(0, longest)}… (${text.length - longest} more characters)`;
}

/** Inside a longer text, the characters at a secret's ends depend on its neighbours. */
function base64Within(bytes: Uint8Array): string {
  return bytes.subarray(0, bytes.length - bytes.length % 3).toBase64();
}
