/**
 * The JSON Schema of check files, from their fields. The build writes it as an asset; running
 * this file rewrites the copy in docs/.
 */
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { loadCheckType } from "../../src/checks/check-type.ts";
import { checkSchema, EXTENSION_KEY, fileSchema } from "../../src/checks/file-schema.ts";

const root = join(import.meta.dirname!, "../..");

async function checksSchema(): Promise<string> {
  const names = readdirSync(join(root, "src/checks/types")).map((n) => n.slice(0, -3)).sort();
  const definitions: Record<string, unknown> = {
    check: {
      type: "object",
      required: ["name", "type"],
      properties: { type: { enum: names } },
      allOf: names.map((name) => ({
        if: { properties: { type: { const: name } }, required: ["type"] },
        then: { $ref: `#/definitions/${name}` },
      })),
    },
  };
  for (const name of names) {
    const type = (await loadCheckType(name))!;
    definitions[name] = { description: type.description, ...checkSchema(type).schema };
  }
  const file = structuredClone(fileSchema.schema) as { properties: { checks: object } };
  Object.assign(file.properties.checks, { items: { $ref: "#/definitions/check" } });
  const schema = {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "evidence check file",
    ...file,
    patternProperties: { [EXTENSION_KEY.source]: {} },
    definitions,
  };
  return JSON.stringify(schema, null, 2) + "\n";
}

export default async function write(folder: string): Promise<void> {
  Deno.mkdirSync(folder, { recursive: true });
  Deno.writeTextFileSync(join(folder, "checks.schema.json"), await checksSchema());
}

if (import.meta.main) await write(join(root, "docs"));
