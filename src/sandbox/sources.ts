/** The code and settings that a guest may ask the host for. A run keeps them for its resume. */
import { listAssets, readTextAsset } from "../base/assets.ts";
import { digestAhead } from "../base/hash.ts";
import { readTextFile } from "../base/text-file.ts";
import type { RunHost } from "../effects/program.ts";
import { languageOf } from "./language.ts";
import { type Offer, SEARCH_VARIABLES, type SourceKind } from "./protocol.ts";

const NAMED_MODULE = /["'](?:evidence[/.]|assay\.)(\w+)["']/g;
const MOST_OFFERED = 4;

const modules = new Map<string, string | null>();

function moduleText(name: string): string | null {
  if (!modules.has(name)) modules.set(name, readTextAsset(`stdlib/${name}.js`));
  return modules.get(name)!;
}

function searchVariables(): Record<string, string> {
  return Object.fromEntries(SEARCH_VARIABLES.map((name) => [name, Deno.env.get(name) ?? ""]));
}

/** What a new run's script will probably ask for. With these, it need not wait for the host. */
export function offersFor(source: string): Offer[] {
  const offers: Offer[] = source.includes("require") ? [["variables", "", searchVariables()]] : [];
  const names = new Set(Array.from(source.matchAll(NAMED_MODULE), ([, name]) => name));
  for (const name of [...names].slice(0, MOST_OFFERED)) {
    const text = moduleText(name);
    if (text) digestAhead(text);
    offers.push(["stdlib", name, text]);
  }
  return offers;
}

export function pinnedFile(host: RunHost, name: string): string | null {
  const path = /^([\\/]|\w:)/.test(name) ? name : `${host.cwd}/${name}`;
  return host.pin(`file:${name}`, () => {
    try {
      if (!Deno.statSync(path).isFile) return null;
    } catch {
      return null;
    }
    return readTextFile(host.admitSource(path), {
      name: path,
      anyBytes: languageOf(path) === "lua",
    });
  });
}

function pinnedModule(host: RunHost, name: string): string | null {
  if (name !== "") return host.pin(`stdlib:${name}`, () => moduleText(name));
  return listAssets("stdlib").filter((file) => file.endsWith(".js")).map((file) =>
    file.slice(0, -3)
  ).join(" ");
}

export const SOURCES: Record<SourceKind, (host: RunHost, name: string) => unknown> = {
  file: pinnedFile,
  stdlib: pinnedModule,
  first: (host, list) =>
    (JSON.parse(list) as string[]).find((path) => pinnedFile(host, path) !== null) ?? null,
  variables(host) {
    if (!host.recall("search variables")) host.remember("search variables", searchVariables());
    return host.recall("search variables");
  },
};
