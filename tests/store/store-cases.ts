/** What the engine relies on, of either store. */
import assert from "node:assert/strict";
import { openStore } from "../../src/store/open.ts";
import { ensureSchema } from "../../src/store/schema.ts";
import { verifyStore } from "../../src/store/verify-store.ts";
import { JournalWriter, testSigner, writeSampleRuns } from "../support/journals.ts";

export const signer = await testSigner(1);
export const trusted = new Set([signer.publicKey]);

/** For `await using`. */
export async function opened(location: string) {
  const store = await openStore(location);
  return Object.assign(store, { [Symbol.asyncDispose]: () => store.close() });
}

export const storeCases = {
  async "a store is made only on request, and a newer one is refused"(location) {
    await assert.rejects(openStore(location, { create: false }), { code: "no_store", exit: 3 });
    await using store = await opened(location);
    const steps = [
      () => [["CREATE TABLE extra (a BIGINT)"]],
      () => [["INSERT INTO extra VALUES (7)"]],
    ];
    for (const count of [1, 2, 2]) {
      await ensureSchema(store.sql, { name: "x", steps: steps.slice(0, count) });
    }
    assert.equal((await store.sql.query("SELECT a FROM extra WHERE a = 7")).length, 1);
    await store.sql.query("UPDATE evidence_formats SET version = 99");
    await assert.rejects(openStore(location), /newer format .* upgrade evidence/);
  },

  async "a commit is whole or nothing, and only on top of what is stored"(location) {
    await using store = await opened(location);
    const run = new JournalWriter(store, signer, "r").reads(3000);
    const lines = [...run.lines];
    run.row.wrappedKey = "wrapped";
    await run.commit({ replay: [{ index: 0, data: Uint8Array.of(0, 255) }] });
    const row = { ...run.row };
    const step = (size, extra = {}) =>
      store.commit({ run: { ...row, size }, lines: ["x"], nodes: [], sync: true, ...extra });
    for (const size of [1, 3001, 3003]) await assert.rejects(step(size), { code: "conflict" });
    await assert.rejects(step(3002, { replay: [{ index: 0, data: Uint8Array.of(1) }] }), {
      code: "conflict",
    });
    await assert.rejects(step(3003, { seal: { envelope: "{}", signer } }), { code: "conflict" });
    assert.deepEqual(await store.run("r"), row);
    assert.equal(await store.log.head(), null);
    assert.deepEqual((await Array.fromAsync(store.entries("r"))).flat(), lines);
    assert.deepEqual((await Array.fromAsync(store.entries("r", 5, 90))).flat(), lines.slice(5, 90));
    await run.commit({ replay: [{ index: 1, data: Uint8Array.of(2) }] });
    assert.deepEqual(await Array.fromAsync(store.replayData("r")), [
      Uint8Array.of(0, 255),
      Uint8Array.of(2),
    ]);
    await store.dropReplay("r");
    assert.deepEqual(await Array.fromAsync(store.replayData("r")), []);
    assert.equal((await store.run("r")).wrappedKey, null);
    assert.deepEqual(await store.keys(), [signer.publicKey]);
  },

  async "runs are listed newest first, filtered and paged"(location) {
    await using store = await opened(location);
    const odd = `it's "?" %`;
    for (let n = 0; n < 50; n++) {
      const fields = { actor: n % 2 ? odd : "ana", labels: { [odd]: `${n % 10}` } };
      const run = new JournalWriter(store, signer, `r${n}`, fields);
      await (n < 3 ? run.stop("failed") : run.commit());
    }
    const listed = async (filter) =>
      (await Array.fromAsync(store.runs(filter))).map(({ id }) => Number(id.slice(1)));
    assert.deepEqual(await listed({}), Array.from({ length: 50 }, (_, n) => 49 - n));
    assert.deepEqual(
      await listed({ limit: 40, offset: 5 }),
      Array.from({ length: 40 }, (_, n) => 44 - n),
    );
    assert.deepEqual(await listed({ labels: { [odd]: "3" }, limit: 2 }), [43, 33]);
    assert.deepEqual(await listed({ status: ["failed", "passed"], actor: odd }), [1]);
    assert.deepEqual(await listed({ kind: "checks" }), []);
    const [since, until] = [(await store.run("r7")).startedAt, (await store.run("r9")).startedAt];
    assert.deepEqual(await listed({ since, until, oldestFirst: true }), [7, 8, 9]);
  },

  async "a gate takes decisions until it closes"(location) {
    await using store = await opened(location);
    const run = new JournalWriter(store, signer, "r");
    const [first, second] = ["a", "b"].map((tokenHash) => ({
      tokenHash,
      token: null,
      run: "r",
      line: "l",
      open: true,
    }));
    await run.commit({ gate: first });
    const rows = ["ben", "ana"].map((by) => ({ decision: { by }, proof: by }));
    for (const row of rows) assert.equal(await store.addDecision("a", row), true);
    await run.commit({ closeGate: true, gate: second });
    assert.equal(await store.addDecision("a", rows[0]), false);
    assert.deepEqual(await store.decisions("a"), rows);
    assert.deepEqual(await store.gate("a"), { ...first, open: false });
    assert.deepEqual(await store.openGates(), [second]);
    assert.equal(await store.gate("c"), null);
  },

  async "a lock has one holder, and looking at it disturbs nobody"(location) {
    await using one = await opened(location);
    await using two = await opened(location);
    for (let round = 0; round < 3; round++) {
      assert.equal(await two.isLocked("r"), false);
      const tries = await Promise.all([one, two, one, two].map((store) => store.lock("r")));
      const [lock, ...others] = tries.filter(Boolean);
      assert.deepEqual(others, []);
      assert.deepEqual(
        [await one.isLocked("r"), await two.isLocked("r"), await two.isLocked("s")],
        [true, true, false],
      );
      await lock.release();
      await lock.release();
    }
  },

  async "writers that all make the store and seal at once leave one log"(location) {
    await Promise.all(Array.from({ length: 8 }, async (_, writer) => {
      await using store = await opened(location);
      await Promise.all(
        [0, 1, 2].map((n) => new JournalWriter(store, signer, `${writer}-${n}`).stop()),
      );
    }));
    await using store = await opened(location);
    const { problems, checkpoint } = await verifyStore(store, { trusted });
    assert.deepEqual([problems, checkpoint.size], [[], 24]);
  },

  async "nothing is sealed onto a log that does not match its checkpoint"(location) {
    await using store = await opened(location);
    await writeSampleRuns(store, signer);
    const seal = () => new JournalWriter(store, signer, "next").stop();
    await store.sql.query("UPDATE evidence_checkpoints SET frontier = ?", new Uint8Array(64));
    await assert.rejects(seal(), /log is damaged: it does not match checkpoint 3/);
    await store.sql.query("DELETE FROM evidence_seals WHERE position = 2");
    await assert.rejects(seal(), /log is damaged: it has 2 seals/);
    assert.equal(await store.run("next"), null);
  },
};
