/** Where runs are kept. Every method throws a `StoreError` when the store cannot be used. */
import type { Decision, SealedStatus } from "../ledger/entry.ts";
import type { Signer } from "../ledger/keys.ts";
import type { TreeNode } from "../ledger/merkle.ts";
import type { SqlDriver, Statement } from "./driver.ts";

/** A run's tree keeps nodes from this level up; lower ones are recomputed from 256 entries. */
export const STORED_LEVEL = 8;

export interface RunRow {
  id: string;
  /** `running` with nobody holding the lock means that its process died. */
  status: SealedStatus | "running";
  kind: string;
  name: string;
  actor: string;
  labels: Record<string, string>;
  startedAt: string;
  updatedAt: string;
  /** The number of entries. */
  size: number;
  /** The run's own authenticated state; opaque to the store. */
  head: string;
  /** The public key whose private half wraps `wrappedKey` and authenticates `head`. */
  key: string;
  /** The key of the replay data; null once that is dropped. */
  wrappedKey: string | null;
  /** The masked result as JSON text, whose digest is in the last `stop` entry. */
  result: string | null;
}

export interface GateRow {
  /** Hex SHA-256 of the token. */
  tokenHash: string;
  /** Kept only when approvers are named, since the token then decides nothing. */
  token: string | null;
  run: string;
  /** The gate's entry, as stored. */
  line: string;
  /** False once its decisions are journaled, a newer gate replaced it, or the run ended. */
  open: boolean;
}

/** A decision that waits for the run to take it up. The store vouches for none of it. */
export interface DecisionRow {
  decision: Decision;
  /** Shows that whoever decided held the token. */
  proof: string;
}

/** One atomic step of a run. It fails unless the stored run has `run.size - lines.length` entries. */
export interface Commit {
  /** Inserted when these are its first lines, else updated. Its key joins the store's keys. */
  run: RunRow;
  lines: string[];
  /** Finished subtrees of `STORED_LEVEL` and above. */
  nodes: TreeNode[];
  /** The next pieces of encrypted replay data, which count from 0. */
  replay?: { index: number; data: Uint8Array }[];
  dropReplay?: boolean;
  /** Marks the run's open gate as closed. Applied before `gate`. */
  closeGate?: boolean;
  gate?: GateRow;
  /** Joins the store's log, under a new checkpoint that `signer` signs. */
  seal?: { envelope: string; signer: Signer };
  /** Writes to the caller's own tables, which stand or fall with this step. */
  also?: Statement[];
  /** Must survive a power cut; otherwise, just the death of the process. */
  sync: boolean;
}

export interface RunFilter {
  since?: string;
  until?: string;
  actor?: string;
  status?: RunRow["status"][];
  kind?: string;
  name?: string;
  labels?: Record<string, string>;
  limit?: number;
  offset?: number;
  oldestFirst?: boolean;
}

export interface RunLock {
  release(): Promise<void>;
}

/** A leaf of the store's log. */
export interface SealRow {
  /** Its place in the log, from 0. */
  index: number;
  run: string;
  /** The number of the run's entries that it seals. */
  size: number;
  envelope: string;
  /** The hashes of the log's subtrees that this leaf completed, its own first. */
  nodes: Uint8Array[];
}

/** The log's signed head after each seal. */
export interface CheckpointRow {
  size: number;
  note: string;
  /** The public key that signed the note. */
  key: string;
  /** The hashes of the log's `Frontier` at this size. */
  frontier: Uint8Array[];
}

export interface Log {
  /** Names this store in its checkpoints. */
  readonly origin: string;
  /** The newest checkpoint, once its signature and its fit with the log are checked. */
  head(): Promise<CheckpointRow | null>;
  /** Every seal with its checkpoint, oldest first, unchecked. A missing one of the two is null. */
  rows(): AsyncIterable<{ seal: SealRow | null; checkpoint: CheckpointRow | null }>;
  /** Oldest first. */
  sealsOf(run: string): Promise<SealRow[]>;
  /** The hash of a finished subtree. */
  node(level: number, index: number): Promise<Uint8Array>;
}

export interface Store {
  /** `memory` keeps nothing; `postgres` is shared between machines. */
  readonly kind: "sqlite" | "postgres" | "memory";
  /** The folder, or the URL without its password. */
  readonly location: string;
  /** For parts that keep tables of their own here; see `schema.ts`. */
  readonly sql: SqlDriver;
  readonly log: Log;
  /** The public keys that have written to it, oldest first. */
  keys(): Promise<string[]>;
  /** Null while another holds it. A lock ends with its process, however that ends. */
  lock(run: string): Promise<RunLock | null>;
  /** Looks without disturbing `lock` in another process. */
  isLocked(run: string): Promise<boolean>;
  commit(commit: Commit): Promise<void>;
  run(id: string): Promise<RunRow | null>;
  /** Newest first, read in pages. */
  runs(filter?: RunFilter): AsyncIterable<RunRow>;
  /** The stored lines with `from <= seq < to`, in order, a page at a time. */
  entries(run: string, from?: number, to?: number): AsyncIterable<string[]>;
  /** A subtree of `STORED_LEVEL` or above, of a run's tree. */
  node(run: string, level: number, index: number): Promise<Uint8Array | null>;
  /** The ids of runs that have entries or seals, but no row. None, unless the store is damaged. */
  orphans(): Promise<string[]>;
  replayData(run: string): AsyncIterable<Uint8Array>;
  /** Deletes the replay data and its key. */
  dropReplay(run: string): Promise<void>;
  gate(tokenHash: string): Promise<GateRow | null>;
  openGates(): Promise<GateRow[]>;
  /** False, and nothing is added, when the gate has closed. */
  addDecision(tokenHash: string, row: DecisionRow): Promise<boolean>;
  /** Oldest first. */
  decisions(tokenHash: string): Promise<DecisionRow[]>;
  close(): Promise<void>;
}
