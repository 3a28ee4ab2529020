/**
 * One direction between the host and a worker. A batch goes through shared memory while its receiver
 * stands by, and otherwise as a message, which takes several times as long. Their order is kept.
 */
type Batch = unknown[][];

/** The bytes handed over, or `CLOSED`; the batches sent; the messages that have arrived. */
const [FILLED, SENT, ARRIVED] = [0, 1, 2];
const CLOSED = -1;
const HEADER_BYTES = 16;
const TEXT_BYTES = 32 * 1024;

// Taken before a script can replace them.
const { add, compareExchange, exchange, load, notify, store, wait } = Atomics;
const { parse, stringify } = JSON;
const encodeInto = TextEncoder.prototype.encodeInto.bind(new TextEncoder());
const decode = TextDecoder.prototype.decode.bind(new TextDecoder());

export function handoffMemory(): SharedArrayBuffer {
  const memory = new SharedArrayBuffer(HEADER_BYTES + TEXT_BYTES);
  new Int32Array(memory)[FILLED] = CLOSED;
  return memory;
}

export class Sender<T extends Batch> {
  readonly #header: Int32Array;
  readonly #text: Uint8Array;
  #posted = 0;

  constructor(memory: SharedArrayBuffer, readonly post: (batch: T) => void) {
    this.#header = new Int32Array(memory);
    this.#text = new Uint8Array(memory, HEADER_BYTES);
  }

  send(batch: T): void {
    if (!this.#handOver(batch)) {
      this.post(batch);
      this.#posted = this.#posted + 1 | 0;
    }
    add(this.#header, SENT, 1);
    notify(this.#header, SENT);
  }

  #handOver(batch: T): boolean {
    const filled = load(this.#header, FILLED);
    const wouldOvertake = load(this.#header, ARRIVED) !== this.#posted;
    // A script may have given every array a `toJSON`.
    if (filled === CLOSED || wouldOvertake || "toJSON" in batch || !isShort(batch)) return false;
    const json = `,${stringify(batch)}`;
    const { read, written } = encodeInto(json, this.#text.subarray(filled));
    return read === json.length &&
      compareExchange(this.#header, FILLED, filled, filled + written) === filled;
  }
}

function isShort(batch: Batch): boolean {
  let length = 0;
  for (const message of batch) {
    for (const part of message) length += typeof part === "string" ? part.length : 8;
  }
  return length < TEXT_BYTES;
}

function joined<T extends Batch>([first, ...others]: T[]): T {
  for (const batch of others) for (const message of batch) first.push(message);
  return first;
}

export class Receiver<T extends Batch> {
  readonly #header: Int32Array;
  readonly #text: Uint8Array;
  #received = 0;
  #isOpen = false;

  constructor(memory: SharedArrayBuffer) {
    this.#header = new Int32Array(memory);
    this.#text = new Uint8Array(memory, HEADER_BYTES);
  }

  /** Lets batches be handed over. `take` must follow, since no message will announce them. */
  open(): void {
    if (!this.#isOpen) store(this.#header, FILLED, 0);
    this.#isOpen = true;
  }

  /** What was handed over since `open`, as one batch. It waits only while nothing has been sent. */
  take(waitMs = 0): T | undefined {
    if (!this.#isOpen) return undefined;
    this.#isOpen = false;
    if (waitMs > 0) wait(this.#header, SENT, this.#received, waitMs);
    const filled = exchange(this.#header, FILLED, CLOSED);
    if (filled <= 0) return undefined;
    const batches: T[] = parse(`[${decode(this.#text.slice(1, filled))}]`);
    this.#received = this.#received + batches.length | 0;
    return joined(batches);
  }

  /** A batch that came as a message, after whatever was handed over before it. */
  withPosted(batch: T): T {
    const earlier = this.take();
    this.#received = this.#received + 1 | 0;
    add(this.#header, ARRIVED, 1);
    return earlier ? joined([earlier, batch]) : batch;
  }
}
