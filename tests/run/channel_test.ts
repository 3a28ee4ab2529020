import assert from "node:assert/strict";
import { handoffMemory } from "../../src/sandbox/handoff.ts";
import { ANSWER } from "../../src/sandbox/protocol.ts";

const GUEST = `import { ask, connect } from "${
  import.meta.resolve("../../src/sandbox/guest/channel.ts")
}";
  const post = postMessage;
  connect(() => {}).then(() => post([["answered", ...ask(["written"])]]));`;

Deno.test("a blocked script waits for its answer, however often it is woken", async () => {
  const url = `data:text/javascript,${encodeURIComponent(GUEST)}`;
  const worker = new Worker(url, { type: "module" });
  const answers = new SharedArrayBuffer(ANSWER.headerBytes + 1);
  const header = new Int32Array(answers, 0, 2);
  const answered = Promise.withResolvers();
  let isAnswered = false;
  worker.onmessage = ({ data: [[type, ...bytes]] }) => {
    if (type !== "answered") return;
    isAnswered = true;
    answered.resolve(bytes);
  };
  worker.postMessage({ answers, clock: [], toHost: handoffMemory(), toGuest: handoffMemory() });
  // A wake-up with no answer is what the host's last one looks like when it comes late.
  for (let woken = 0; woken < 2 && !isAnswered; await new Promise((go) => setTimeout(go, 5))) {
    woken += Atomics.notify(header, ANSWER.ready);
  }
  header[ANSWER.total] = 1;
  new Uint8Array(answers)[ANSWER.headerBytes] = 42;
  Atomics.store(header, ANSWER.ready, 1);
  Atomics.notify(header, ANSWER.ready);
  const bytes = await answered.promise;
  worker.terminate();
  assert.deepEqual(bytes, [42]);
});
