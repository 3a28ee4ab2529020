/** The syntax and match rules of Rust's regex-lite, on RE2's linear-time engine. */
import { type Matcher, RE2JS } from "re2js";
import type { RegexMatch } from "../builtins/text.ts";

const MAX_CACHED = 128;
const compiled = new Map<string, RE2JS>();

const TOKEN =
  /\\[uU]\{\w{1,8}\}|\\u\w{4}|\\U\w{8}|\\b\{\s*[a-zA-Z-]+\s*\}|\\.|\[:\^?[a-z]{1,9}:\]|\[\^?\]?|\{\s*\d[\s\d,]{0,20}\}|\(\?<[=!]|\(\?[imsxuRU-]{1,16}[:)]|./sy;

/** RE2 cannot look ahead, but `\b` and the character before tell what the next one is. */
const BOUNDARIES = new Map([
  ["<", "\\b(?<!\\w)"],
  [">", "\\b(?<=\\w)"],
  ["b{start}", "\\b(?<!\\w)"],
  ["b{end}", "\\b(?<=\\w)"],
  ["b{start-half}", "(?<!\\w)"],
  ["b{end-half}", "\\b(?<=\\w)|\\B(?<!\\w)"],
]);

function inRe2Escape(token: string, inClass: boolean): string {
  if (/^\\[uU]./.test(token)) return `\\x{${token.slice(2).replace(/[{}]/g, "")}}`;
  if (!inClass && /^\\([<>]|b\{)/.test(token)) {
    const boundary = BOUNDARIES.get(token.slice(1).replace(/\s/g, ""));
    if (!boundary) throw new Error(`unknown word boundary: \`${token}\``);
    return `(?-i:${boundary})`;
  }
  if (token !== "\\s" && token !== "\\S") return token;
  const space = token === "\\s" ? "[:space:]" : "[:^space:]";
  return inClass ? space : `[${space}]`;
}

function inCrlfMode(token: string, flags: Set<string>): string {
  if (flags.has("m") && (token === "^" || token === "$")) {
    throw new Error("^ and $ are not supported with both flags m and R. Drop R, and write \\r?$");
  }
  return token === "." && !flags.has("s") ? "[^\\r\\n]" : token;
}

/**
 * RE2 lacks the flags `x`, `R` and `u` (which does nothing), `\u` escapes, one-sided word
 * boundaries and spaces in a count, and its `\s` leaves out the vertical tab.
 */
function inRe2Syntax(pattern: string): string {
  const outerFlags: Set<string>[] = [];
  let flags = new Set<string>();
  let inClass = false;
  let inComment = false;
  let result = "";
  for (let at = 0; at < pattern.length;) {
    if (inComment) {
      inComment = pattern[at++] !== "\n";
      continue;
    }
    TOKEN.lastIndex = at;
    let token = TOKEN.exec(pattern)![0];
    if (inClass && /^(\[(?!:)|[({])/.test(token)) token = token[0];
    at += token.length;
    if (flags.has("x") && /^[\s#]$/.test(token)) inComment = token === "#";
    else if (token[0] === "\\") result += inRe2Escape(token, inClass);
    else if (inClass) {
      inClass = token !== "]";
      result += token;
    } else if (token[0] === "{") result += token.replace(/\s/g, "");
    else if (token.startsWith("(?<")) throw new Error("look-around is not supported");
    else if (token.startsWith("(?")) {
      const [on, off = ""] = token.slice(2, -1).split("-");
      if (token.endsWith(":")) outerFlags.push(flags);
      flags = new Set([...flags, ...on].filter((flag) => !off.includes(flag)));
      const rest = token.replace(/[xuR]/g, "").replace(/-(?=[:)])/, "");
      result += rest === "(?)" ? "" : rest;
    } else {
      if (token[0] === "[") inClass = !token.startsWith("[:");
      else if (token === "(") outerFlags.push(flags);
      else if (token === ")") flags = outerFlags.pop() ?? flags;
      result += flags.has("R") ? inCrlfMode(token, flags) : token;
    }
  }
  return result;
}

function compile(pattern: string): RE2JS {
  if (!compiled.has(pattern)) {
    if (compiled.size === MAX_CACHED) compiled.clear();
    try {
      const source = inRe2Syntax(pattern);
      const lookBehinds = source.includes("(?-i:") ? RE2JS.LOOKBEHINDS : 0;
      compiled.set(pattern, RE2JS.compile(source, RE2JS.DISABLE_UNICODE_GROUPS | lookBehinds));
    } catch (error) {
      const cause = (error as Error).message.replace("error parsing regexp: ", "");
      throw new SyntaxError(`invalid pattern: ${cause.slice(0, 300)}`);
    }
  }
  return compiled.get(pattern)!;
}

export class Search {
  readonly #text: string;
  readonly #pattern: RE2JS;

  constructor(text: string, pattern: string) {
    this.#text = text;
    this.#pattern = compile(pattern);
  }

  /** An empty match right after another match does not count. */
  *#matches(): Generator<Matcher> {
    const matcher = this.#pattern.matcher(this.#text);
    let lastEnd = -1;
    for (let at = 0; at <= this.#text.length && matcher.find(at);) {
      const end = matcher.end();
      const isEmpty = matcher.start() === end;
      if (!isEmpty || end !== lastEnd) yield matcher;
      lastEnd = end;
      at = isEmpty ? end + (this.#text.codePointAt(end)! > 0xffff ? 2 : 1) : end;
    }
  }

  isFound(): boolean {
    return this.#pattern.test(this.#text);
  }

  first(): RegexMatch | undefined {
    const [found] = this.#matches();
    return found && {
      match: found.group()!,
      groups: Array.from(
        { length: found.groupCount() },
        (_, at) => found.group(at + 1) ?? undefined,
      ),
    };
  }

  all(): string[] {
    return Array.from(this.#matches(), (found) => found.group()!);
  }

  replace(replacement: string): string {
    const names = this.#pattern.namedGroups();
    let result = "";
    let copied = 0;
    for (const found of this.#matches()) {
      result += this.#text.slice(copied, found.start());
      result += replacement.replace(/\$(?:\$|(\w+)|\{([^}$]*)\})/g, (_, bare, braced) => {
        const name = bare ?? braced;
        if (name === undefined) return "$";
        const group = /^\d+$/.test(name) ? Number(name) : names[name];
        return group <= found.groupCount() ? found.group(group) ?? "" : "";
      });
      copied = found.end();
    }
    return result + this.#text.slice(copied);
  }
}
