/** The store's log: one tree whose leaves are the seals, with a signed checkpoint after each. */
import { concatBytes } from "../base/bytes.ts";
import type { StoreError } from "../base/errors.ts";
import { isPublicKey, type Signer } from "../ledger/keys.ts";
import { Frontier, HASH_BYTES, joinSubtrees, leafHash, subtreesOf } from "../ledger/merkle.ts";
import { noteSignedBy, parseCheckpoint, signCheckpoint } from "../ledger/note.ts";
import { pages, type Queries, type SqlDriver, storeFault, type Transaction } from "./driver.ts";
import type { CheckpointRow, Log, RunRow, SealRow } from "./store.ts";

type StoredSeal = Omit<SealRow, "nodes"> & { nodes: Uint8Array };
type StoredCheckpoint = Omit<CheckpointRow, "frontier"> & { frontier: Uint8Array };

const SEALS = `SELECT position AS "index", run, size, envelope, nodes FROM evidence_seals`;
const CHECKPOINTS = "SELECT size, note, key, frontier FROM evidence_checkpoints";

function splitHashes(bytes: Uint8Array): Uint8Array[] {
  return Array.from(
    { length: Math.ceil(bytes.length / HASH_BYTES) },
    (_, at) => new Uint8Array(bytes.subarray(at * HASH_BYTES, (at + 1) * HASH_BYTES)),
  );
}

const toSeal = (row: StoredSeal): SealRow => ({ ...row, nodes: splitHashes(row.nodes) });

function toCheckpoint({ size, note, key, frontier }: StoredCheckpoint): CheckpointRow {
  return { size, note, key, frontier: splitHashes(frontier) };
}

export class SqlLog implements Log {
  /** The head that was last found good. A run meets the same one twice. */
  #verified = "";

  constructor(
    private readonly sql: SqlDriver,
    private readonly location: string,
    readonly origin: string,
  ) {}

  #damaged(what: string): StoreError {
    const advice = "Run `evidence verify`, then restore the store from a backup or use a new one";
    return storeFault(this.location, `its log is damaged: ${what}. ${advice}`, "log_damaged");
  }

  async head(sql: Queries = this.sql): Promise<CheckpointRow | null> {
    // One statement, so that both tables are seen at the same moment.
    const [row] = await sql.query<StoredCheckpoint & { seals: number }>(
      `SELECT s.seals, c.size, c.note, c.key, c.frontier
       FROM (SELECT COALESCE(MAX(position) + 1, 0) AS seals FROM evidence_seals) AS s
       LEFT JOIN (${CHECKPOINTS} ORDER BY size DESC LIMIT 1) AS c ON 1 = 1`,
    );
    if (row.seals !== (row.size ?? 0)) {
      throw this.#damaged(`it has ${row.seals} seals, and its checkpoint is of ${row.size ?? 0}`);
    }
    if (row.seals === 0) return null;
    const head = toCheckpoint(row);
    const claim = JSON.stringify([head.size, head.key, head.note, row.frontier.toHex()]);
    if (claim === this.#verified) return head;
    const signed = parseCheckpoint(head.note);
    const fits = signed?.origin === this.origin && signed.size === head.size &&
      row.frontier.length === subtreesOf(0, head.size).length * HASH_BYTES &&
      joinSubtrees(head.frontier).toHex() === signed.root.toHex();
    const holds = fits && isPublicKey(head.key) &&
      await noteSignedBy(signed, this.origin, head.key);
    if (!holds) throw this.#damaged(`it does not match checkpoint ${head.size}`);
    this.#verified = claim;
    return head;
  }

  /** Call it in the transaction that all sealers take in turns. */
  async append(into: Transaction, run: RunRow, envelope: string, signer: Signer): Promise<void> {
    const head = await this.head(into);
    const tree = new Frontier(head?.size, head?.frontier);
    const nodes = tree.append(leafHash(envelope)).map(({ hash }) => hash);
    const { size } = tree;
    const note = await signCheckpoint(signer, { origin: this.origin, size, root: tree.root() });
    into.defer([[
      "INSERT INTO evidence_seals (position, run, size, envelope, nodes) VALUES (?, ?, ?, ?, ?)",
      ...[size - 1, run.id, run.size, envelope, concatBytes(nodes)],
    ], [
      "INSERT INTO evidence_checkpoints (size, note, key, frontier) VALUES (?, ?, ?, ?)",
      ...[size, note, signer.publicKey, concatBytes(tree.hashes)],
    ]]);
  }

  async *rows(): AsyncIterable<{ seal: SealRow | null; checkpoint: CheckpointRow | null }> {
    // A seal and its checkpoint are committed together, so all below this end are there to read.
    const [ends] = await this.sql.query<{ seals: number; checkpoints: number }>(
      `SELECT (SELECT COALESCE(MAX(position) + 1, 0) FROM evidence_seals) AS seals,
              (SELECT COALESCE(MAX(size), 0) FROM evidence_checkpoints) AS checkpoints`,
    );
    const end = Math.max(ends.seals, ends.checkpoints);
    for (let from = 0; from < end; from += 256) {
      const to = Math.min(from + 256, end);
      const seals = new Map(
        (await this.sql.query<StoredSeal>(
          `${SEALS} WHERE position >= ? AND position < ?`,
          from,
          to,
        ))
          .map((row) => [row.index, toSeal(row)]),
      );
      const checkpoints = new Map(
        (await this.sql.query<StoredCheckpoint>(
          `${CHECKPOINTS} WHERE size > ? AND size <= ?`,
          from,
          to,
        )).map((row) => [row.size, toCheckpoint(row)]),
      );
      for (let at = from; at < to; at++) {
        yield { seal: seals.get(at) ?? null, checkpoint: checkpoints.get(at + 1) ?? null };
      }
    }
  }

  async sealsOf(run: string): Promise<SealRow[]> {
    const read = (last: StoredSeal | undefined, limit: number) =>
      this.sql.query<StoredSeal>(
        `${SEALS} WHERE run = ? AND position > ? ORDER BY position LIMIT ?`,
        ...[run, last?.index ?? -1, limit],
      );
    return (await Array.fromAsync(pages(this.sql, read, (row) => row.envelope.length))).flat().map(
      toSeal,
    );
  }

  async node(level: number, index: number): Promise<Uint8Array> {
    const last = (index + 1) * 2 ** level - 1;
    const [row] = await this.sql.query<{ nodes: Uint8Array }>(
      "SELECT nodes FROM evidence_seals WHERE position = ?",
      last,
    );
    const hash = row && splitHashes(row.nodes)[level];
    if (hash?.length !== HASH_BYTES) throw this.#damaged(`seal ${last} is missing or incomplete`);
    return hash;
  }
}
