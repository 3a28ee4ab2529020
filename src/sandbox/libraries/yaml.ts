import { Document, isAlias, isMap, isScalar, LineCounter, type Node } from "yaml";
import { Pair, parseAllDocuments, Scalar, YAMLMap, YAMLSeq } from "yaml";
import type { Numbers } from "../builtins/formats.ts";
import type { Builder } from "../guest/exact-json.ts";

const MAX_ALIASED_VALUES = 1_000_000;
const MAX_ALIASED_CHARACTERS = 64 * 1024 * 1024;
const TYPED = /^tag:yaml\.org,2002:(int|float|bool|null)$/;
/** What YAML forbids as it is, or YAML 1.1 takes for a line break, and JSON does not escape. */
const UNPRINTABLE = /[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g;
/**
 * What the library would write so that it, or a YAML 1.1 reader, misreads it: `=`, a tab in a
 * plain scalar, and a block that starts with white space.
 */
const MISREAD = /^=$|^[^\n\t]*\t[^\n]*$|^\n*[ \t]/;

/** The value of each document. Every alias is a copy, so a change to one place changes no other. */
export function read(text: string, numbers: Numbers): unknown[] {
  const lines = new LineCounter();
  const anchors = new Map<string, Node>();
  const targets = new Map<Node, Node | undefined>();
  const open = new Set<Node>();
  let aliasedValues = 0;
  let aliasedCharacters = 0;

  function refuse(problem: string, offset = 0): never {
    const { line, col } = lines.linePos(offset);
    throw new Error(`${problem} at line ${line} column ${col}`);
  }

  function scalarOf({ value, source, tag, range }: Scalar): unknown {
    // The library leaves as text what does not look like its tag.
    const type = typeof value === "string" && tag?.match(TYPED)?.[1];
    if (type === "float" && /^[-+]?\d+$/.test(source!)) return numbers.float(Number(source));
    if (type) refuse(`the value is not a valid !!${type}`, range?.[0]);
    // As a number, `0644` would be written back as 644, which is not what Kubernetes read it as.
    if (typeof value === "bigint" && !tag && /^[-+]?0\d/.test(source!)) return source;
    if (typeof value === "bigint") return numbers.integer(value);
    if (typeof value === "number") return numbers.float(value);
    return typeof value === "object" && value !== null ? source : value;
  }

  function mapOf(map: YAMLMap<Node | null, Node | null>, alias?: Node): object {
    const entries = new Map<string, unknown>();
    for (const { key, value } of map.items) {
      const name = valueOf(key, alias);
      const offset = (key ?? map).range?.[0];
      if (name instanceof Object && !(name instanceof Number)) {
        refuse("a key must be text or a number (does a {{ placeholder }} lack quotes?)", offset);
      }
      const label = name instanceof Number ? numbers.text(name as never) : String(name);
      if (entries.has(label)) refuse(`duplicate key ${JSON.stringify(label)}`, offset);
      entries.set(label, valueOf(value, alias));
    }
    return Object.fromEntries(entries);
  }

  /** `alias` is the outermost alias that is being copied, if any. */
  function valueOf(node: Node | null, alias?: Node): unknown {
    if (alias && isScalar(node)) aliasedCharacters += node.source?.length ?? 0;
    if (
      alias && (++aliasedValues > MAX_ALIASED_VALUES || aliasedCharacters > MAX_ALIASED_CHARACTERS)
    ) {
      refuse("aliases expand past the limit of a million values or 64 MiB", alias.range?.[0]);
    }
    if (node === null) return null;
    if (isAlias(node)) {
      if (!alias) targets.set(node, anchors.get(node.source));
      const target = targets.get(node);
      if (!target) refuse(`unknown anchor &${node.source}`, node.range?.[0]);
      if (open.has(target)) refuse(`the alias *${node.source} contains itself`, node.range?.[0]);
      return valueOf(target, alias ?? node);
    }
    if (node.anchor && !alias) anchors.set(node.anchor, node);
    if (isScalar(node)) return scalarOf(node);
    open.add(node);
    const value = isMap<Node, Node>(node)
      ? mapOf(node, alias)
      : node.items.map((item) => valueOf(item as Node, alias));
    open.delete(node);
    return value;
  }

  // The library's own checks of keys and aliases take quadratic time.
  return parseAllDocuments(text, {
    intAsBigInt: true,
    lineCounter: lines,
    prettyErrors: false,
    resolveKnownTags: false,
    schema: "core",
    uniqueKeys: false,
  }).map(({ contents, errors: [error] }) => {
    if (error) refuse(error.message, error.pos[0]);
    anchors.clear();
    return valueOf(contents);
  });
}

/** A scalar whose text is settled already. */
class Verbatim {
  constructor(readonly text: string) {}
}

function stringNode(text: string): Scalar {
  if (!MISREAD.test(text) && text.search(UNPRINTABLE) < 0) return new Scalar(text);
  const escape = (unit: string) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return new Scalar(new Verbatim(JSON.stringify(text).replace(UNPRINTABLE, escape)));
}

export function builder(numbers: Numbers): Builder<Node> {
  return {
    scalar(value) {
      if (typeof value === "string") return stringNode(value);
      if (value === null || typeof value === "boolean") return new Scalar(value);
      // YAML 1.1 reads 1e+21 as a string, and 1.0e+21 as a number.
      return new Scalar(new Verbatim(numbers.text(value).replace(/^(-?\d+)e/, "$1.0e")));
    },
    list: (items) => Object.assign(new YAMLSeq(), { items }),
    map: (entries) =>
      Object.assign(new YAMLMap(), {
        items: entries.map(([key, item]) => new Pair(stringNode(key), item)),
      }),
  };
}

export function write(contents: Node): string {
  // A block at the top level is not indented, which YAML 1.1 cannot read.
  if (isScalar(contents) && String(contents.value).includes("\n")) contents.type = "QUOTE_DOUBLE";
  const document = new Document(null, {
    compat: "yaml-1.1",
    customTags: [{
      tag: "!verbatim",
      default: true,
      identify: (value) => value instanceof Verbatim,
      resolve: (text: string) => text,
      stringify: (node: Scalar) => (node.value as Verbatim).text,
    }],
  });
  return Object.assign(document, { contents }).toString({
    // The library's folding of quoted text changes lines that hold only a space.
    doubleQuotedMinMultiLineLength: Infinity,
    indentSeq: false,
    lineWidth: 0,
  });
}
