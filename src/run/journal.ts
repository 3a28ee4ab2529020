/** Writes one run: its chained entries, its replay data and its seals. Only the lock's holder has one. */

import { after, afterMicrotasks } from "../base/event-loop.ts";
import { digest } from "../base/hash.ts";
import { isoTime } from "../base/iso-time.ts";
import { canonicalJson } from "../ledger/canonical.ts";
import {
  ENTRY_VERSION,
  type EntryBody,
  type ResumeEntry,
  type SealedStatus,
  type StartEntry,
} from "../ledger/entry.ts";
import type { Signer } from "../ledger/keys.ts";
import { Frontier, leafHash, type TreeNode } from "../ledger/merkle.ts";
import { makeSeal } from "../ledger/seal.ts";
import { VERSION } from "../base/version.ts";
import {
  type Commit,
  type GateRow,
  type RunRow,
  type Store,
  STORED_LEVEL,
} from "../store/store.ts";
import { encrypt } from "./cipher.ts";
import { type Head, headIsAuthentic, headKey, headOf, headText } from "./head.ts";
import { randomBytes } from "./random.ts";
import { damaged, ownerOf, unwrapRunKey, wrapRunKey } from "./run-key.ts";
import { PIECE_CHARACTERS, piecesOf, type Unwritten, unwritten } from "./tape-pieces.ts";
import { History, piecePlace, readTape, type TapeRecord } from "./tape.ts";

/** A store, and the key that writes to it. */
export interface Keeping {
  store: Store;
  signer: Signer;
}

export interface Appended {
  seq: number;
  line: string;
  hash: string;
}

export interface SealDetails {
  code?: string;
  /** JSON text, masked. */
  result?: string;
  gate?: GateRow;
  keepReplay?: boolean;
}

/** Reads wait for the next commit, but never longer or in greater number than this. */
const BATCH = { ms: 200, items: 1000, characters: PIECE_CHARACTERS };

export function isFinal(status: RunRow["status"]): boolean {
  return status === "passed" || status === "failed" || status === "cancelled";
}

export class Journal {
  /** Told of a failed commit, after which nothing more is written. */
  onFailure: (error: unknown) => void = () => {};
  /** The last chance to add records that only matter once they are on disk. */
  beforeCommit: () => void = () => {};

  readonly #headKey: Uint8Array;
  readonly #wrappedKey: Promise<string>;
  readonly #frontier = new Frontier();
  #head: Head = { pieces: 0, gate: null };
  #prev: string | null = null;
  #lines: string[] = [];
  #nodes: TreeNode[] = [];
  #records: Unwritten[] = [];
  #deferred: [work: () => void, at: number][] = [];
  #deferredAt: number | undefined;
  #characters = 0;
  #extras: Partial<Commit> = {};
  #last: Promise<void> = Promise.resolve();
  #queued = false;
  #cancelBatch: (() => void) | undefined;
  #sealed = false;

  private constructor(
    readonly keeping: Keeping,
    readonly row: RunRow,
    readonly runKey: Uint8Array,
  ) {
    this.#headKey = headKey(keeping.signer);
    row.key = keeping.signer.publicKey;
    this.#wrappedKey = wrapRunKey(keeping.signer, row.id, runKey);
  }

  static create(
    keeping: Keeping,
    id: string,
    start: StartEntry,
    runKey: Uint8Array = randomBytes(32),
  ): Journal {
    const { kind, name, actor, labels, key } = start;
    const row = {
      id,
      kind,
      name,
      actor,
      labels,
      key,
      startedAt: "",
      updatedAt: "",
      size: 0,
      head: "",
    };
    const journal = new Journal(keeping, {
      ...row,
      status: "running",
      wrappedKey: null,
      result: null,
    }, runKey);
    journal.append(start);
    journal.row.startedAt = journal.row.updatedAt;
    return journal;
  }

  /** Refuses a run whose entries, replay data or state are not exactly what its key last committed. */
  static async open(
    keeping: Keeping,
    row: RunRow,
  ): Promise<{ journal: Journal; history: History }> {
    const owner = await ownerOf(row.id, row.key, keeping.signer);
    const journal = new Journal(keeping, { ...row }, await unwrapRunKey(owner, row));
    await journal.#authenticate(owner);
    const history = new History();
    let pieces = 0;
    for await (const records of readTape(keeping.store, row.id, journal.runKey)) {
      for (const record of records) history.apply(record);
      pieces++;
    }
    if (pieces !== journal.#head.pieces) {
      throw damaged(`run ${row.id} has lost some of its replay data`);
    }
    return { journal, history };
  }

  /** The result of a run that has ended. An edited store must not turn a failure into a pass. */
  static async finalResult(keeping: Keeping, row: RunRow): Promise<string> {
    const journal = new Journal(keeping, { ...row }, randomBytes(32));
    await journal.#authenticate(await ownerOf(row.id, row.key, keeping.signer));
    return row.result!;
  }

  async #authenticate(owner: Signer): Promise<void> {
    const { row } = this;
    for await (const lines of this.keeping.store.entries(row.id)) {
      for (const line of lines) this.#chain(line);
    }
    if (!headIsAuthentic(row, owner, this.#frontier)) {
      throw damaged(`run ${row.id} is not as it was last committed`);
    }
    this.#nodes = [];
    this.#head = headOf(row);
    this.#sealed = true;
  }

  /** The hash of the token of the run's latest gate. */
  get gate(): string | null {
    return this.#head.gate;
  }

  /**
   * Keeps the place and time of what `work` appends, and runs it when the thread next waits, so that
   * hashing overlaps a server's or the script's own work. An entry or a commit runs it sooner.
   */
  defer(work: () => void): void {
    if (this.#deferred.push([work, Date.now()]) === 1) afterMicrotasks(() => this.#catchUpIdly());
    this.#grew(0);
  }

  #catchUpIdly(): void {
    try {
      this.#catchUp();
    } catch (error) {
      this.onFailure(error);
    }
  }

  #catchUp(): void {
    if (this.#deferredAt !== undefined) return;
    try {
      for (const [work, at] of this.#deferred.splice(0)) {
        this.#deferredAt = at;
        work();
      }
    } finally {
      this.#deferredAt = undefined;
    }
  }

  append(body: EntryBody): Appended {
    this.#catchUp();
    const seq = this.#frontier.size;
    const time = this.row.updatedAt = isoTime(this.#deferredAt ?? Date.now());
    const entry: Record<string, unknown> = {
      v: ENTRY_VERSION,
      run: this.row.id,
      seq,
      time,
      prev: this.#prev,
    };
    for (const key in body) {
      const value = body[key as keyof EntryBody];
      if (value !== undefined) entry[key] = value;
    }
    const line = canonicalJson(entry);
    this.#lines.push(line);
    this.#chain(line);
    this.#grew(line.length);
    return { seq, line, hash: this.#prev! };
  }

  record(record: TapeRecord): void {
    const kept = unwritten(record);
    this.#records.push(kept);
    this.#grew(typeof kept === "string" ? kept.length : BATCH.characters);
  }

  /** Takes up a sealed or crashed run again. Its open gate, if it has one, closes with the next commit. */
  reopen(actor: string): void {
    const { status, key } = this.row;
    const from = (status === "running" ? "crashed" : status) as ResumeEntry["from"];
    this.#sealed = false;
    Object.assign(this.row, { status: "running", result: null });
    this.#extras.closeGate = true;
    this.append({ type: "resume", from, actor, runtime: VERSION, key });
  }

  /** Resolves when all that was added so far is in the store. Callers at the same moment share a commit. */
  commit(sync = false): Promise<void> {
    this.#extras.sync ||= sync;
    if (this.#queued) return this.#last;
    this.#queued = true;
    this.#last = this.#last.then(() => this.#write());
    this.#last.catch((error) => this.onFailure(error));
    return this.#last;
  }

  /** Ends the entries with a `stop`, and signs them. Nothing may be appended until `reopen`. */
  async seal(status: SealedStatus, { code, result, gate, keepReplay }: SealDetails): Promise<void> {
    // No commit may come between the `stop` entry and its seal.
    this.#sealed = true;
    this.#cancelBatch?.();
    this.#cancelBatch = undefined;
    await this.#last;
    this.append({ type: "stop", status, code, result: result && digest(result) });
    const { signer } = this.keeping;
    const { id: run, updatedAt: time } = this.row;
    const envelope = await makeSeal(signer, {
      run,
      size: this.#frontier.size,
      root: this.#frontier.root(),
      status,
      time,
    });
    Object.assign(this.row, { status, result: result ?? null });
    Object.assign(this.#extras, { seal: { envelope, signer }, gate });
    if (gate) this.#head.gate = gate.tokenHash;
    if (isFinal(status)) Object.assign(this.#extras, { closeGate: true, dropReplay: !keepReplay });
    await this.commit(true);
  }

  #chain(line: string): void {
    const hash = leafHash(line);
    this.#prev = hash.toHex();
    for (const node of this.#frontier.append(hash)) {
      if (node.level >= STORED_LEVEL) this.#nodes.push(node);
    }
  }

  #grew(characters: number): void {
    this.#characters += characters;
    if (this.#sealed) return;
    if (
      this.#lines.length + this.#records.length + this.#deferred.length >= BATCH.items ||
      this.#characters >= BATCH.characters
    ) this.commit();
    else {
      this.#cancelBatch ??= after(BATCH.ms, () => {
        this.#cancelBatch = undefined;
        if (this.#characters > 0 || this.#deferred.length > 0) this.commit();
      });
    }
  }

  async #write(): Promise<void> {
    this.#catchUp();
    this.beforeCommit();
    const { row } = this;
    const commit: Commit = {
      sync: false,
      ...this.#extras,
      run: row,
      lines: this.#lines,
      nodes: this.#nodes,
    };
    const pieces = commit.dropReplay ? [] : piecesOf(this.#records);
    const first = this.#head.pieces;
    this.#head.pieces += pieces.length;
    commit.run = {
      ...row,
      size: this.#frontier.size,
      head: headText(this.#headKey, row, this.#frontier, this.#head),
    };
    [this.#lines, this.#nodes, this.#records, this.#extras] = [[], [], [], {}];
    this.#characters = 0;
    this.#queued = false;
    commit.replay = [];
    for (const piece of pieces) {
      const index = first + commit.replay.length;
      const data = await encrypt(this.runKey, piecePlace(row.id, index), piece());
      commit.replay.push({ index, data });
    }
    commit.run.wrappedKey = row.wrappedKey = commit.dropReplay ? null : await this.#wrappedKey;
    await this.keeping.store.commit(commit);
  }
}
