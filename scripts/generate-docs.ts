/**
 * Writes docs/builtins.md and docs/modules/ from the doc comments. With `--check`, fails on drift.
 * An argument names another folder in place of docs/.
 */
import { existsSync, globSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { conventions, topicMarkdown } from "../src/reference/markdown.ts";
import { summaryOf, type Topic, topicsOf } from "../src/reference/model.ts";
import { currentReference } from "./assets/reference.ts";
import { ROOT } from "./reference/sources.ts";

const COMMAND = "deno run -A scripts/generate-docs.ts";
const NOTICE = `<!-- Generated from the source's doc comments by \`${COMMAND}\`. -->\n`;

function table(heading: string[], rows: string[][]): string {
  const line = (cells: string[]) =>
    `| ${cells.map((cell) => cell.replace(/\s+/g, " ").replaceAll("|", "\\|")).join(" | ")} |\n`;
  return [heading, heading.map(() => "---"), ...rows].map(line).join("");
}

function pages(topics: Topic[]): Map<string, string[]> {
  const builtins = topics.filter(({ kind }) => kind === "builtin").sort((a, b) =>
    a.name.localeCompare(b.name, "en")
  );
  const modules = topics.filter(({ kind }) => kind === "module");
  return new Map([
    ["builtins.md", [
      "# Builtins\n",
      `${conventions()} The service clients are [modules](modules/README.md).\n`,
      table(
        ["Builtin", "Purpose"],
        builtins.map(({ name, doc }) => [`[${name}](#${name})`, summaryOf(doc)]),
      ),
      ...builtins.map((topic) => topicMarkdown(topic, { level: 2 })),
    ]],
    ["modules/README.md", [
      "# Modules\n",
      `${conventions()} \`require("assay.NAME")\` is an alias of \`require("evidence.NAME")\`.\n`,
      "An option key that a call does not have is ignored, but a near miss of one that it has, such as `dryrun` for `dry_run`, raises. So does `dry_run` on a write that has no dry run.\n",
      table(
        ["Module", "Purpose", "Tested"],
        modules.map(({ name, doc, tested }) => [`[${name}](${name}.md)`, summaryOf(doc), tested]),
      ),
    ]],
    ...modules.map((
      topic,
    ): [string, string[]] => [`modules/${topic.name}.md`, [topicMarkdown(topic, { level: 1 })]]),
  ]);
}

function write(folder: string, name: string, text: string): void {
  mkdirSync(dirname(join(folder, name)), { recursive: true });
  writeFileSync(join(folder, name), text);
}

function formatted(drafts: Map<string, string[]>): Map<string, string> {
  const folder = Deno.makeTempDirSync({ prefix: "evidence-docs-" });
  try {
    for (const [name, parts] of drafts) write(folder, name, [NOTICE, ...parts].join("\n"));
    const { fmt } = JSON.parse(readFileSync(join(ROOT, "deno.json"), "utf8"));
    write(folder, "deno.json", JSON.stringify({ fmt }));
    const options = { args: ["fmt", "--quiet"], cwd: folder, stderr: "inherit" as const };
    if (!new Deno.Command(Deno.execPath(), options).outputSync().success) {
      throw new Error("deno fmt failed on the generated pages");
    }
    return new Map(drafts.keys().map((name) => [name, readFileSync(join(folder, name), "utf8")]));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const checkOnly = Deno.args.includes("--check");
const docs = Deno.args.find((argument) => argument !== "--check") ?? join(ROOT, "docs");
const wanted = formatted(pages(topicsOf(await currentReference())));
const present = (name: string) =>
  existsSync(join(docs, name)) ? readFileSync(join(docs, name), "utf8") : undefined;
const drifted = [...new Set([...wanted.keys(), ...globSync("modules/*.md", { cwd: docs })])]
  .filter((name) => present(name) !== wanted.get(name));

if (checkOnly && drifted.length > 0) {
  console.error(`These pages differ from the source: ${drifted.join(", ")}\nRun: ${COMMAND}`);
  Deno.exit(1);
}
for (const name of drifted) {
  if (wanted.has(name)) write(docs, name, wanted.get(name)!);
  else rmSync(join(docs, name));
}
