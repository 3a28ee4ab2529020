/**
 * The worker's only link to the host. A script is a pure function of what arrives here, and results
 * are applied one at a time, each after all the work that the one before set off: that makes replay
 * exact.
 */
import { type Bytes, toBytes, toText } from "../../base/bytes.ts";
import { EffectError } from "../../base/errors.ts";
import { afterMicrotasks } from "../../base/event-loop.ts";
import { decodeWire, encodeWire } from "../../base/wire.ts";
import { Receiver, Sender } from "../handoff.ts";
import {
  ANSWER,
  type Delivery,
  type GuestFailure,
  type GuestMessage,
  type GuestStart,
  type OutputStream,
  type SourceKind,
} from "../protocol.ts";
import { startClock, takeClockReadings } from "./clock.ts";

// Taken before the script can replace them.
const scope = globalThis as unknown as {
  postMessage(batch: GuestMessage[]): void;
  onmessage: ((event: MessageEvent) => void) | null;
};
const post = scope.postMessage.bind(scope);
const { wait, store } = Atomics;

/** Output after which the script waits for the host to catch up, so a flood stays flat in memory. */
const OUTPUT_WINDOW = 64 * 1024;

/** How long an idle script stands by for a result, before it leaves the wait to its event loop. */
const RESULT_WAIT_MS = 5;

let sender: Pick<Sender<GuestMessage[]>, "send"> = { send: post };
let receiver: Receiver<Delivery[]>;
const pending = new Map<number, (result: string) => void>();
const timers = new Set<number>();
const inBackground = new Set<number>();
const inbox: Delivery[][] = [];
/** Gates whose promise nothing has awaited yet, and whether the script has gone on regardless. */
const unheard = new Map<number, boolean>();
let outbox: GuestMessage[] = [];
let position = 0;
let applied = 0;
let lastId = 0;
let localTasks = 0;
let unacknowledged = 0;
let scheduled = false;
let finished = false;
let refusal: string | undefined;
let whenIdle: IdleListener = () => {};

/** Called at each lull, with the number of pending effects and how many of those are timers. */
type IdleListener = (waiting: number, timers: number) => void;

/** This run's settings. Set once `connect` resolves. */
export let started: GuestStart;

/** Waits for the host's first message. */
export function connect(onIdle: IdleListener): Promise<GuestStart> {
  whenIdle = onIdle;
  return new Promise((resolve) => {
    scope.onmessage = ({ data }) => {
      if (started) {
        inbox.push(receiver.withPosted(data));
        return schedule();
      }
      started = data;
      sender = new Sender(started.toHost, post);
      receiver = new Receiver(started.toGuest);
      startClock(started.clock, waitUntilHeard);
      resolve(started);
      schedule();
    };
  });
}

function waitUntilHeard(): void {
  const header = new Int32Array(started.answers);
  while (wait(header, ANSWER.listening, 0) !== "not-equal");
}

/** Deno runs no microtasks between two messages, so a message is never applied as it arrives. */
function schedule(): void {
  if (scheduled) return;
  scheduled = true;
  afterMicrotasks(step);
}

function step(): void {
  scheduled = false;
  if (finished || localTasks > 0) return;
  for (const [id, wentOn] of unheard) {
    if (wentOn && unheard.delete(id)) outbox.unshift(["unheard", id]);
  }
  if (inbox.length === 0) {
    whenIdle(pending.size - inBackground.size, timers.size);
    if (scheduled || finished) return;
    receiver.open();
    send(["idle", applied]);
    const handed = receiver.take(RESULT_WAIT_MS);
    if (!handed) return;
    inbox.push(handed);
  }
  const [id, result] = inbox[0][position++];
  if (position === inbox[0].length) {
    inbox.shift();
    position = 0;
  }
  applied++;
  if (id > lastId) return end(["diverged", `it never asked for effect ${id}`]);
  pending.get(id)?.(result);
  forget(id);
  if (outbox.length >= 256) flush();
  schedule();
}

function forget(id: number): boolean {
  timers.delete(id);
  inBackground.delete(id);
  return pending.delete(id);
}

function send(message: GuestMessage): void {
  outbox.push(message);
  flush();
}

function flush(): void {
  const readings = takeClockReadings();
  if (readings.length > 0) outbox.unshift(["clock", readings]);
  if (!finished) sender.send(outbox);
  outbox = [];
}

function end(message: GuestMessage): void {
  send(message);
  finished = true;
}

/** Ends the script with its result, as JSON text. */
export const pass = (output: string): void => end(["passed", output]);
export const fail = (failure: GuestFailure): void => end(["failed", failure]);

/** Sends a message and blocks until the host has answered it. */
export function ask(message: GuestMessage): Bytes | null {
  const header = new Int32Array(started.answers, 0, 2);
  let answer: Bytes | undefined;
  for (let at = 0;; message = ["next"]) {
    store(header, ANSWER.ready, 0);
    send(message);
    // The wake-up for an answer that was seen without waiting can come during the next wait.
    while (wait(header, ANSWER.ready, 0) !== "not-equal");
    if (header[ANSWER.total] < 0) return null;
    answer ??= new Uint8Array(header[ANSWER.total]);
    const length = Math.min(ANSWER.pieceBytes, answer.length - at);
    answer.set(new Uint8Array(started.answers, ANSWER.headerBytes, length), at);
    if ((at += length) === answer.length) return answer;
  }
}

export function unwrap<Result>(text: string, error?: EffectError): Result {
  const [value, message, code] = decodeWire(text) as [Result, string?, string?];
  if (message === undefined) return value;
  if (!error) throw new EffectError(message, code);
  throw Object.assign(error, { message, code });
}

/** Code or settings from the host, which keeps them for a resume. */
export function askSource<Answer>(kind: SourceKind, name: string): Answer {
  const offer = started.offers.find((offer) => offer[0] === kind && offer[1] === name);
  if (!offer) return unwrap(toText(ask(["source", kind, name])!));
  send(["took", kind, name]);
  return offer[2] as Answer;
}

export interface StartedEffect<Result> {
  result: Promise<Result>;
  /** Gives up on it: `result` never settles. A write that has begun still runs to its end. */
  cancel(): void;
}

/** A `background` effect does not keep the script alive. */
export function startEffect<Result>(
  name: string,
  request: unknown,
  { background = false } = {},
): StartedEffect<Result> {
  if (refusal) throw new Error(refusal);
  const text = encodeWire(request);
  const id = ++lastId;
  // Made now, while the caller's line is on the stack.
  const error = new EffectError("");
  outbox.push(["call", id, name, text, false]);
  if (name !== "approve" && name !== "sleep") {
    for (const gate of unheard.keys()) unheard.set(gate, true);
  }
  if (background) inBackground.add(id);
  else if (name === "sleep") timers.add(id);
  schedule();
  const answered = new Promise<string>((resolve) => pending.set(id, resolve));
  return {
    result: answered.then((result) => unwrap<Result>(result, error)),
    cancel() {
      if (forget(id)) outbox.push(["cancel", id]);
    },
  };
}

/** Runs `work`, in which starting an effect throws `reason`: for a caller that cannot wait. */
export function withoutWaiting<T>(reason: string, work: () => T): T {
  const outer = refusal;
  refusal = reason;
  try {
    return work();
  } finally {
    refusal = outer;
  }
}

/** Asks the host for an effect. Rejects with an `EffectError`. */
export function effect<Result>(name: string, request: unknown): Promise<Result> {
  return startEffect<Result>(name, request).result;
}

/** As `effect`, for a gate. Types are not checked, and `if (approve(…))` would take a no for a yes. */
export function gateEffect(request: unknown): Promise<boolean> {
  const answer = effect<boolean>("approve", request);
  const id = lastId;
  unheard.set(id, false);
  // `await` calls `then` only on a promise whose constructor is not Promise itself.
  return Object.defineProperties(answer, {
    constructor: { value: undefined },
    then: {
      value(...handlers: Parameters<typeof answer.then>) {
        unheard.delete(id);
        return Promise.prototype.then.apply(answer, handlers);
      },
    },
  });
}

/** As `effect`, but the whole script waits: for quick effects that must be synchronous. */
export function effectSync<Result>(name: string, request: unknown): Result {
  const text = encodeWire(request);
  return unwrap(toText(ask(["call", ++lastId, name, text, true])!));
}

/** Prints once, however often the run is replayed. A log level gets a time, and a line end. */
export function print(stream: OutputStream, text: string): void {
  send(["print", stream, text]);
  if ((unacknowledged += toBytes(text).length + 64) < OUTPUT_WINDOW) return;
  unacknowledged = 0;
  ask(["written"]);
}

/** Holds results back while the worker's own asynchronous work runs, so timing cannot reorder them. */
export function localWork<T>(work: Promise<T>): Promise<T> {
  localTasks++;
  return work.finally(() => {
    localTasks--;
    schedule();
  });
}
