import { StoreError } from "../base/errors.ts";
import { storeFault } from "./driver.ts";
import { absolute, stateFolder, withoutFinalSlashes } from "./folders.ts";
import { openSqlStore } from "./sql-store.ts";
import { openMemory, openSqlite } from "./sqlite.ts";
import type { Store } from "./store.ts";

const CONNECTION_STRING = /(^|\s)(host|password|dbname)=/;

/** Where the store is, and whether the user said so. Null when there is no home to default to. */
export function storeLocation(flag?: string): { location: string; explicit: boolean } | null {
  const given = flag || Deno.env.get("EVIDENCE_STORE");
  const location = given || stateFolder();
  return location ? { location, explicit: Boolean(given) } : null;
}

/** Without `create`, a store that does not exist yet is a `StoreError` with the code `no_store`. */
export async function openStore(location: string, { create = true } = {}): Promise<Store> {
  if (location.includes("://") || location.includes("=") && CONNECTION_STRING.test(location)) {
    return await openPostgresOrRefuse(location, create);
  }
  const folder = withoutFinalSlashes(absolute(location)) || "/";
  return openSqlStore(await openSqlite(folder, create), "sqlite", folder);
}

async function openPostgresOrRefuse(location: string, create: boolean): Promise<Store> {
  const scheme = /^\s*([a-z][a-z0-9+.:-]*):\/\//i.exec(location)?.[1].toLowerCase();
  if (scheme === "postgres" || scheme === "postgresql") {
    const { openPostgres } = await import("./postgres.ts");
    const { sql, location: shown } = await openPostgres(location);
    if (!create && !await sql.hasTable("evidence_formats")) {
      await sql.close();
      throw storeFault(shown, "nothing has run there yet", "no_store");
    }
    return openSqlStore(sql, "postgres", shown);
  }
  const found = scheme ? `a ${scheme}:// URL` : "a connection string of another form";
  throw new StoreError(`a store is a folder or a postgres:// URL, not ${found}`);
}

/** Keeps nothing past the process. */
export function memoryStore(): Promise<Store> {
  return openSqlStore(openMemory(), "memory", "in memory");
}
