import assert from "node:assert/strict";
import fc from "fast-check";
import { handoffMemory, Receiver, Sender } from "../../src/sandbox/handoff.ts";
import { Workspace } from "../support/cli.ts";

const TEXTS = ["", "é\0\udc80😀", "x".repeat(20_000), "é".repeat(20_000), "x".repeat(40_000)];

Deno.test("batches arrive whole and in order, however the two ends take turns", () => {
  const turn = fc.constantFrom("open", "take", "message");
  const step = fc.oneof(fc.nat(TEXTS.length - 1), { arbitrary: turn, weight: 4 });
  const ways = { handed: 0, posted: 0 };
  fc.assert(
    fc.property(fc.array(step, { maxLength: 40, size: "max" }), (steps) => {
      const memory = handoffMemory();
      const [sent, received, inFlight] = [[], [], []];
      const sender = new Sender(memory, (batch) => inFlight.push(batch));
      const receiver = new Receiver(memory);
      const arrive = () => received.push(...receiver.withPosted(inFlight.shift()));
      for (const step of steps) {
        if (step === "open") receiver.open();
        else if (step === "take") received.push(...receiver.take() ?? []);
        else if (step === "message") inFlight.length > 0 && arrive();
        else {
          const before = inFlight.length;
          sent.push([sent.length, TEXTS[step]]);
          sender.send([sent.at(-1)]);
          ways[inFlight.length > before ? "posted" : "handed"]++;
        }
      }
      while (inFlight.length > 0) arrive();
      assert.deepEqual(received.concat(receiver.take() ?? []), sent);
    }),
    { seed: 11, numRuns: 300 },
  );
  assert.ok(ways.handed > 100 && ways.posted > 100, JSON.stringify(ways));
});

Deno.test("batches keep their order between two real threads", async () => {
  const COUNT = 20_000;
  const code = `import { Sender } from "${import.meta.resolve("../../src/sandbox/handoff.ts")}";
    onmessage = ({ data }) => {
      const sender = new Sender(data, postMessage);
      const pause = new Int32Array(new SharedArrayBuffer(4));
      for (let at = 0; at < ${COUNT}; at++) {
        sender.send([[at]]);
        if (at % 20 === 0) Atomics.wait(pause, 0, 0, 0.1);
      }
    };`;
  const worker = new Worker(`data:text/javascript,${encodeURIComponent(code)}`, { type: "module" });
  const memory = handoffMemory();
  const receiver = new Receiver(memory);
  const received = [];
  worker.onmessage = ({ data }) => received.push(...receiver.withPosted(data));
  worker.postMessage(memory);
  while (received.at(-1)?.[0] !== COUNT - 1) {
    receiver.open();
    await new Promise(setImmediate);
    received.push(...receiver.take(1) ?? []);
  }
  worker.terminate();
  assert.deepEqual(received.flat(), Array.from({ length: COUNT }, (_, at) => at));
});

Deno.test("a loop of quick effects still meets its time limit", async () => {
  using w = new Workspace({
    "a.ts": 'import { fs } from "evidence";\nwhile (true) await fs.exists(".");',
  });
  assert.equal((await w.tool(["--timeout", "300ms", "a.ts"])).status, "timeout");
});

Deno.test("a script that replaces what the hand-over uses still runs", async () => {
  const STUBS = [
    'Array.prototype.toJSON = () => "list"',
    "Array.prototype.flat = Array.prototype.concat = () => []",
    'TextDecoder.prototype.decode = () => "x"',
    "TextEncoder.prototype.encodeInto = undefined",
  ];
  using w = new Workspace();
  for (const stub of STUBS) {
    w.write(
      "a.js",
      `import { sleep } from "evidence";\n${stub};
      for (let at = 0; at < 20; at++) await Promise.all([sleep(0), sleep(0)]), console.log("a");`,
    );
    const { code, stdout, stderr } = await w.run(["a.js"]);
    assert.deepEqual([code, stdout], [0, "a\n".repeat(20)], `${stub}: ${stderr}`);
  }
});
