/**
 * Puts what is ingested into the ledger. Each tenant has one open run of kind `ingest` in each
 * server process. Requests that arrive together share a commit, and are answered once it is on disk.
 */
import { StoreError } from "../base/errors.ts";
import { afterMicrotasks } from "../base/event-loop.ts";
import { digest } from "../base/hash.ts";
import { VERSION } from "../base/version.ts";
import { PROTOCOL_VERSION } from "../base/wire.ts";
import { Journal, type Keeping } from "../run/journal.ts";
import { newRunId } from "../run/start.ts";
import { type Statement, Turns } from "../store/driver.ts";
import { addClaim, claimHolders, indexStatements } from "../store/entry-index.ts";
import type { EntryFacts, ListedEntry } from "../store/entry-index.ts";
import { storeCarrying } from "../store/joint-commits.ts";
import { addOwner } from "../store/run-owners.ts";
import type { RunLock } from "../store/store.ts";
import { HttpError } from "./http-error.ts";

export const INGEST_KIND = "ingest";
const ACTOR = "evidence serve";
const RESULT = JSON.stringify({ status: "passed" });
/** Recovery and the run's page read a whole run. */
const MAX_RUN_ENTRIES = 50_000;
const MAX_WAITING = 50_000;
const MAX_ATTEMPTS = 5;
const MAX_GATHERING_TURNS = 8;

export interface Submission {
  topic: string;
  /** Must be fit for canonical JSON. */
  data: unknown;
  /** Without these, the entry is in the ledger and in no listing. */
  facts?: EntryFacts;
  /** If an entry of the tenant has any of these names, this one is its duplicate. */
  claims?: string[];
}

export interface Accepted {
  entry: ListedEntry;
  duplicate: boolean;
}

interface Waiting extends PromiseWithResolvers<Accepted[]> {
  submissions: Submission[];
}

/** A journal whose next commit also carries `also`. */
interface OpenRun {
  journal: Journal;
  lock: RunLock;
  also: Statement[];
}

/** Lets the requests that are on their way join: until a turn of the event loop brings no more. */
async function gathered(group: Waiting[]): Promise<void> {
  for (let turn = 0, size = -1; turn < MAX_GATHERING_TURNS && size < group.length; turn++) {
    size = group.length;
    await new Promise<void>((resolve) => afterMicrotasks(resolve));
  }
}

export class Intake {
  readonly counts = { entries: 0, commits: 0, seals: 0, waiting: 0 };
  readonly #open = new Map<string, OpenRun>();
  readonly #waiting = new Map<string, Waiting[]>();
  readonly #turns = new Turns();

  constructor(private readonly keeping: Keeping, private readonly warn: (error: unknown) => void) {}

  /** All of them are stored, or none. */
  submit(tenant: string, submissions: Submission[]): Promise<Accepted[]> {
    if (this.counts.waiting > MAX_WAITING) {
      throw new HttpError(429, "busy", "too many entries are waiting for the store", 1);
    }
    let group = this.#waiting.get(tenant);
    if (!group) {
      this.#waiting.set(tenant, group = []);
      gathered(group).then(() => this.#turns.take(() => this.#flush(tenant)));
    }
    const { promise, resolve, reject } = Promise.withResolvers<Accepted[]>();
    group.push({ promise, resolve, reject, submissions });
    this.counts.waiting += submissions.length;
    return promise;
  }

  /** Seals this process's open runs, and those that a dead process left. It never throws. */
  seal(): Promise<void> {
    return this.#turns.take(async () => {
      for (const tenant of [...this.#open.keys()]) await this.#sealOwn(tenant);
      await this.#recover().catch(this.warn);
    });
  }

  /** After a store fault. A lost PostgreSQL session is replaced only once it holds no lock. */
  abandon(): Promise<void> {
    return this.#turns.take(() => this.#abandon([...this.#open.keys()]));
  }

  async #abandon(tenants: string[]): Promise<void> {
    for (const tenant of tenants) {
      await this.#open.get(tenant)?.lock.release();
      this.#open.delete(tenant);
    }
  }

  async #flush(tenant: string): Promise<void> {
    const group = this.#waiting.get(tenant)!;
    this.#waiting.delete(tenant);
    const all = group.flatMap(({ submissions }) => submissions);
    try {
      const accepted = await this.#writeOrRetry(tenant, all);
      let at = 0;
      for (const { submissions, resolve } of group) {
        resolve(accepted.slice(at, at += submissions.length));
      }
    } catch (error) {
      for (const { reject } of group) reject(error);
    }
    this.counts.waiting -= all.length;
  }

  async #writeOrRetry(tenant: string, submissions: Submission[]): Promise<Accepted[]> {
    for (let attempt = 1;; attempt++) {
      try {
        return await this.#write(tenant, submissions);
      } catch (error) {
        // Another replica took one of the claims meanwhile, which the next attempt will see.
        const lostClaim = error instanceof StoreError && error.code === "conflict";
        await this.#abandon(lostClaim ? [tenant] : [...this.#open.keys()]);
        if (!lostClaim || attempt === MAX_ATTEMPTS) throw error;
      }
    }
  }

  async #write(tenant: string, submissions: Submission[]): Promise<Accepted[]> {
    const names = submissions.flatMap(({ claims }) => claims ?? []);
    const holders = await claimHolders(this.keeping.store.sql, tenant, names);
    const { journal, also } = this.#open.get(tenant) ?? await this.#begin(tenant);
    const listed: ListedEntry[] = [];
    let size = 0;
    const accepted = submissions.map(({ topic, data, facts, claims = [] }) => {
      const held = claims.find((name) => holders.has(name));
      if (held) return { entry: holders.get(held)!, duplicate: true };
      const { seq } = journal.append({ type: "note", topic, data });
      const { id: run, updatedAt } = journal.row;
      const entry = { id: `${run}.${seq}`, type: topic, ...facts, created_at: updatedAt };
      if (facts) listed.push(entry);
      for (const name of claims) {
        holders.set(name, entry);
        also.push(addClaim(tenant, name, entry));
      }
      size = seq + 1;
      return { entry, duplicate: false };
    });
    for (const statement of indexStatements(tenant, listed)) also.push(statement);
    await journal.commit(true);
    this.counts.entries += listed.length;
    this.counts.commits++;
    if (size >= MAX_RUN_ENTRIES) await this.#sealOwn(tenant);
    return accepted;
  }

  async #carrying(also: Statement[]): Promise<Keeping> {
    return { ...this.keeping, store: await storeCarrying(this.keeping.store, also) };
  }

  async #begin(tenant: string): Promise<OpenRun> {
    const id = `ingest-${newRunId()}`;
    const also: Statement[] = [
      addOwner(id, { tenant }),
      ["INSERT INTO evidence_open_intakes (run) VALUES (?)", id],
    ];
    const keeping = await this.#carrying(also);
    const lock = (await keeping.store.lock(id))!;
    const journal = Journal.create(keeping, id, {
      type: "start",
      kind: INGEST_KIND,
      name: "ingested evidence",
      source: digest(""),
      arguments: digest(""),
      policies: [],
      actor: ACTOR,
      runtime: VERSION,
      protocol: PROTOCOL_VERSION,
      key: this.keeping.signer.publicKey,
      labels: { tenant },
      recorded: false,
    });
    const run = { journal, lock, also };
    this.#open.set(tenant, run);
    return run;
  }

  async #finish({ journal, also }: Omit<OpenRun, "lock">): Promise<void> {
    also.push(["DELETE FROM evidence_open_intakes WHERE run = ?", journal.row.id]);
    await journal.seal("passed", { result: RESULT });
    this.counts.seals++;
  }

  async #sealOwn(tenant: string): Promise<void> {
    await this.#finish(this.#open.get(tenant)!).catch(this.warn);
    await this.#abandon([tenant]);
  }

  async #recover(): Promise<void> {
    const { store } = this.keeping;
    const open = await store.sql.query<{ run: string }>("SELECT run FROM evidence_open_intakes");
    for (const { run } of open) {
      const lock = await store.lock(run);
      if (!lock) continue;
      try {
        const row = await store.run(run);
        if (row?.status !== "running") continue;
        const also: Statement[] = [];
        const { journal } = await Journal.open(await this.#carrying(also), row);
        journal.reopen(ACTOR);
        await this.#finish({ journal, also });
      } catch (error) {
        this.warn(error);
      } finally {
        await lock.release();
      }
    }
  }
}
