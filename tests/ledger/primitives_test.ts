import { chacha20poly1305 } from "@noble/ciphers/chacha.js";
import { ED25519_TORSION_SUBGROUP } from "@noble/curves/ed25519.js";
import fc from "fast-check";
import assert from "node:assert/strict";
import { concatBytes, toBytes, toText } from "../../src/base/bytes.ts";
import { sha256 } from "../../src/base/hash.ts";
import { isoTime } from "../../src/base/iso-time.ts";
import { canonicalJson } from "../../src/ledger/canonical.ts";
import { signDecision, tally, verifyDecision } from "../../src/ledger/decision.ts";
import * as keys from "../../src/ledger/keys.ts";
import { readLines } from "../../src/ledger/lines.ts";
import { Frontier, leafHash } from "../../src/ledger/merkle.ts";
import { parseCanonical } from "../../src/ledger/parse.ts";
import * as proofs from "../../src/ledger/proofs.ts";
import { makeSeal, sealStatement } from "../../src/ledger/seal.ts";
import { signData } from "../../src/ledger/signed-data.ts";
import { verifySignatureSync } from "../../src/ledger/strict-signature.ts";
import { openSeal } from "../../src/ledger/verify-signed.ts";
import { decrypt, encrypt } from "../../src/run/cipher.ts";
import { verifySignedData } from "../../src/sandbox/libraries/signed-data.ts";
import { testSigner } from "../support/journals.ts";
import { THOROUGH } from "../support/needs.ts";

const runs = (count: number) => ({ seed: 9, numRuns: THOROUGH ? count * 20 : count });

Deno.test("canonical JSON keeps the value, and is the only form that is read", () => {
  const key = fc.oneof(
    fc.string({ unit: "binary" }),
    fc.nat(20).map(String),
    fc.constant("__proto__"),
  );
  const object = fc.dictionary(key, fc.jsonValue({ stringUnit: "binary", maxDepth: 3 }));
  fc.assert(
    fc.property(object, (value) => {
      const [line, plain] = [canonicalJson(value), JSON.stringify(value)];
      assert.deepEqual(parseCanonical(line), JSON.parse(plain));
      if (plain !== line) assert.throws(() => parseCanonical(plain), /not canonical/);
    }),
    runs(200),
  );
  const lines = ['{"a":1,"a":1}', '{"a": 1}', '{"a":1.0}', '{"a":1e999}', '{"a":"\\ud800"}'];
  for (const line of [...lines, '{"2":0,"10":0}', '{"a":9007199254740993}', '{"a":"\\u0041"}']) {
    assert.throws(() => parseCanonical(line), /not canonical/, line);
  }
});

Deno.test("any bytes come back from their text, and any text is UTF-8 but for its escapes", () => {
  const pieces = fc.oneof(fc.uint8Array(), fc.string({ unit: "binary" }).map(toBytes));
  fc.assert(
    fc.property(fc.array(pieces).map(concatBytes), (bytes) => {
      assert.deepEqual(toBytes(toText(bytes)), bytes);
    }),
    runs(300),
  );
  assert.equal(toBytes("\ud800a\udc7f\udc80é€😀").toHex(), "efbfbd61efbfbd80c3a9e282acf09f9880");
});

Deno.test("SHA-256 agrees with WebCrypto on any parts, around every buffer's edge", async () => {
  const length = fc.tuple(fc.constantFrom(0, 55, 64, 5461, 16_384, 32_768), fc.nat(2));
  const part = fc.tuple(fc.constantFrom("a", "é", "€", "😀", "\udc80", 7), length).map((
    [unit, [edge, more]],
  ) => unit === 7 ? new Uint8Array(edge + more).map((_, at) => at) : unit.repeat(edge + more));
  await fc.assert(
    fc.asyncProperty(fc.array(part, { maxLength: 3 }), async (parts) => {
      const wanted = await crypto.subtle.digest("SHA-256", concatBytes(parts.map(toBytes)));
      assert.deepEqual(sha256(...parts), new Uint8Array(wanted));
    }),
    runs(150),
  );
});

Deno.test("replay data is ChaCha20-Poly1305, whichever of the two ciphers is at work", async () => {
  const key = crypto.getRandomValues(new Uint8Array(32));
  for (let round = 0; round < 40; round++) {
    const text = "é\udc80x".repeat(round % 4 === 3 ? 5000 : round);
    const sealed = await encrypt(key, "here", text);
    const reference = chacha20poly1305(key, sealed.slice(0, 12), toBytes("here"));
    assert.deepEqual(reference.decrypt(sealed.slice(12)), toBytes(text));
    assert.deepEqual(await decrypt(key, "here", sealed), toBytes(text));
    await assert.rejects(decrypt(key, "elsewhere", sealed));
  }
});

Deno.test("canonical JSON refuses what is not JSON", () => {
  const cycle = [];
  cycle.push(cycle);
  const values = [undefined, NaN, 1n, new Date(), new Map(), () => {}, "\ud800", { "\udc00": 1 }];
  for (const value of [...values, { a: undefined }, new Array(1), cycle]) {
    assert.throws(() => canonicalJson(value), /^TypeError: canonical JSON cannot hold/);
  }
});

Deno.test("every proof in a tree holds, and none with a changed hash or place", async () => {
  const tree = new Frontier();
  const [nodes, heads] = [new Map(), [null]];
  for (let at = 0; at < 300; at++) {
    for (const node of tree.append(leafHash(`${at}`))) {
      nodes.set(`${node.level} ${node.index}`, node.hash);
    }
    heads.push({ size: tree.size, root: tree.root() });
  }
  const read = (level, index) => nodes.get(`${level} ${index}`);
  const other = leafHash("other");
  const spoiled = (path) => [...path.map((_, at) => path.with(at, other)), [...path, other]];
  await fc.assert(
    fc.asyncProperty(fc.integer({ min: 1, max: 300 }), fc.nat(), async (size, pick) => {
      const [index, head] = [pick % size, heads[size]];
      const path = await proofs.proveInclusion(read, index, size);
      assert.ok(proofs.checkInclusion(read(0, index), index, path, head));
      assert.ok(!proofs.checkInclusion(read(0, index), index + 1, path, head));
      for (const bad of spoiled(path)) {
        assert.ok(!proofs.checkInclusion(read(0, index), index, bad, head));
      }
      const older = heads[index + 1];
      const growth = await proofs.proveConsistency(read, older.size, size);
      assert.ok(proofs.checkConsistency(older, growth, head));
      assert.ok(!proofs.checkConsistency({ ...older, root: other }, growth, head));
      for (const bad of spoiled(growth)) assert.ok(!proofs.checkConsistency(older, bad, head));
    }),
    runs(100),
  );
});

Deno.test("WebCrypto and noble agree on good, changed and malleable signatures", async () => {
  const order = 2n ** 252n + 27742317777372353535851937790883648493n;
  const seeds = fc.uint8Array({ minLength: 32, maxLength: 32 });
  await fc.assert(
    fc.asyncProperty(seeds, fc.uint8Array(), fc.nat(511), async (seed, message, bit) => {
      const { publicKey, sign } = await keys.createSigner(seed);
      const good = await sign(message);
      const changed = good.with(bit >> 3, good[bit >> 3] ^ 1 << bit % 8);
      const scalar = BigInt(`0x${good.slice(32).reverse().toHex()}`) + order;
      const malleable = good.slice();
      malleable.set(Uint8Array.fromHex(scalar.toString(16).padStart(64, "0")).reverse(), 32);
      for (const signature of [good, changed, malleable, good.slice(1)]) {
        assert.equal(await keys.verifySignature(publicKey, message, signature), signature === good);
        assert.equal(verifySignatureSync(publicKey, message, signature), signature === good);
      }
    }),
    runs(12),
  );
});

Deno.test("no key of small order is taken", async () => {
  for (const point of ED25519_TORSION_SUBGROUP) {
    assert.throws(() => keys.parsePublicKey(point), /weak/);
  }
  const identity = new Uint8Array(32).fill(1, 0, 1);
  const fitsAnything = new Uint8Array(64).fill(1, 0, 1);
  assert.ok(
    !await keys.verifySignature(`ed25519:${identity.toBase64()}`, toBytes("x"), fitsAnything),
  );
});

Deno.test("keys are read in every form, and an error quotes none", async () => {
  const { seed, publicKey } = await testSigner(251);
  const pem = keys.privateKeyPem(seed);
  const pems = ["\r\n", "\\n", " "].map((end) => pem.replaceAll("\n", end));
  const urlSafe = seed.toBase64({ alphabet: "base64url", omitPadding: true });
  for (const form of [pem, ...pems, seed.toHex().toUpperCase(), `${seed.toBase64()}\n`, urlSafe]) {
    assert.deepEqual(keys.parsePrivateKey(form), seed);
  }
  const raw = keys.publicKeyBytes(publicKey);
  for (
    const form of [` ${publicKey}\n`, keys.publicKeyPem(publicKey), raw.toHex(), raw.toBase64()]
  ) {
    assert.equal(keys.parsePublicKey(form), publicKey);
  }
  assert.throws(() => keys.parsePrivateKey(publicKey), /is a public key/);
  assert.throws(() => keys.parsePublicKey(pem), /is a private key/);
  assert.throws(() => keys.parsePrivateKey("hunter2!"), /found 8 characters of something else$/);
});

Deno.test("signed data cannot pass for a seal, nor a seal for signed data", async () => {
  const [signer, other] = [await testSigner(1), await testSigner(2)];
  const seal = { run: "r", size: 1, root: leafHash(""), status: "passed", time: "now" };
  const real = JSON.parse(await makeSeal(signer, seal));
  const data = await signData(signer, sealStatement(seal));
  assert.equal(data.payload, real.payload);
  assert.equal((await openSeal(real)).key, signer.publicKey);
  assert.ok(verifySignedData(data, signer.publicKey));
  await assert.rejects(openSeal({ ...data, payloadType: real.payloadType }), /not valid/);
  const relabelled = { ...real, payloadType: data.payloadType };
  for (
    const bad of [
      real,
      relabelled,
      { ...data, payload: "e30=" },
      { ...data, signatures: [null] },
      null,
    ]
  ) {
    assert.equal(verifySignedData(bad, signer.publicKey), false);
  }
  assert.equal(verifySignedData(data, other.publicKey), false);
});

Deno.test("a decision's signature covers each of its fields", async () => {
  const fields = {
    run: "r",
    gate: "00",
    verdict: "yes",
    by: "ana",
    at: "now",
    reason: "",
    via: "cli",
  };
  const signed = await signDecision(await testSigner(1), fields);
  assert.ok(await verifyDecision(signed));
  assert.ok(!await verifyDecision(fields));
  for (const name of [...Object.keys(signed), "added"]) {
    assert.ok(!await verifyDecision({ ...signed, [name]: "x" }), name);
  }
});

Deno.test("a tally counts listed keys once, in every group, and any listed no wins", () => {
  const [yes, no] = ["yes", "no"].map((verdict) => (key?) => ({ verdict, key }));
  const open = { groups: [] };
  assert.deepEqual([[], [yes()], [yes(), no()]].map((all) => tally(open, all)), [
    null,
    "yes",
    "no",
  ]);
  const named = {
    groups: [{ approvers: { a: "A", alias: "A", b: "B" }, quorum: 2 }, {
      approvers: { c: "C" },
      quorum: 1,
    }],
  };
  assert.equal(tally(named, [yes("A"), yes("A"), yes("C"), yes("X"), yes()]), null);
  assert.equal(tally(named, [yes("A"), yes("B")]), null);
  assert.equal(tally(named, [yes("A"), yes("B"), yes("C"), no("X"), no()]), "yes");
  assert.equal(tally(named, [yes("A"), yes("B"), yes("C"), no("A")]), "no");
});

Deno.test("lines are the same however the bytes arrive", async () => {
  const line = fc.string({ unit: "grapheme" });
  const ends = fc.constantFrom("\n", "\r\n");
  await fc.assert(
    fc.asyncProperty(
      fc.array(line),
      ends,
      fc.boolean(),
      fc.nat(9),
      async (lines, end, bom, step) => {
        const bytes = toBytes(
          (bom && lines.length ? "\uFEFF" : "") + lines.map((text) => text + end).join(""),
        );
        const chunks = async function* () {
          for (let at = 0; at < bytes.length; at += step + 1) yield bytes.slice(at, at + step + 1);
        };
        const batches = await Array.fromAsync(readLines(chunks()));
        assert.deepEqual(batches.flatMap((batch) => batch.lines), lines);
      },
    ),
    runs(100),
  );
});

Deno.test("an entry's time is spelled as toISOString spells it", () => {
  const latest = Date.UTC(9999, 11, 31, 23, 59, 59, 999);
  fc.assert(
    fc.property(fc.integer({ min: 0, max: latest }), (ms) => {
      assert.equal(isoTime(ms), new Date(ms).toISOString());
    }),
    { seed: 12, numRuns: 1000 },
  );
});
