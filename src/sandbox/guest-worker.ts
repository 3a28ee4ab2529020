/** A script's worker, as the host holds it. What it sends waits until something listens. */
import { after, afterMicrotasks } from "../base/event-loop.ts";
import { handoffMemory, Receiver, Sender } from "./handoff.ts";
import { languageOf, takeWorker } from "./language.ts";
import {
  ANSWER,
  AWAITS_AN_ANSWER,
  type Delivery,
  type GuestMessage,
  type GuestStart,
  type Offer,
} from "./protocol.ts";

type Code = Pick<GuestStart, "name" | "path" | "source" | "args"> & { input?: string | null };

/** How long the host stands by for the next move of a script that waits for nothing else. */
const STAND_BY_MS = 3;
/** Taking a worker down would slow the seal, and most processes have exited by then. */
const TERMINATE_AFTER_MS = 20;

export class Guest {
  readonly #worker: Worker;
  readonly #answers = new SharedArrayBuffer(ANSWER.headerBytes + ANSWER.pieceBytes);
  readonly #sender: Sender<Delivery[]>;
  readonly #receiver: Receiver<GuestMessage[]>;
  readonly #unheard: GuestMessage[] = [];
  #listener: ((message: GuestMessage) => void) | undefined;
  #unsent: Uint8Array = new Uint8Array(0);
  #batch: Delivery[] = [];
  /** Only decides when to stand by. Below zero while a replay's results run ahead of its calls. */
  #unanswered = 0;
  #isStandingBy = false;
  #stopped = false;

  constructor(
    code: Code,
    { seed, clock }: Pick<GuestStart, "seed" | "clock">,
    offers: Offer[] = [],
  ) {
    const { name, path, source, args, input = null } = code;
    const language = languageOf(path)!;
    this.#worker = takeWorker(language, { path, source });
    const [toHost, toGuest] = [handoffMemory(), handoffMemory()];
    this.#sender = new Sender(toGuest, (batch) => this.#worker.postMessage(batch));
    this.#receiver = new Receiver(toHost);
    this.#receiver.open();
    this.#worker.onmessage = ({ data }) => this.#receive(this.#receiver.withPosted(data));
    this.#worker.onerror = (event) => {
      event.preventDefault();
      this.#receive([["failed", { error: `${name}: ${event.message}`, code: "script_error" }]]);
    };
    const answers = this.#answers;
    const start: GuestStart = {
      language,
      source,
      name,
      path,
      args,
      input,
      seed,
      clock,
      offers,
      answers,
      toHost,
      toGuest,
    };
    this.#worker.postMessage(start);
  }

  listen(listener: (message: GuestMessage) => void): void {
    this.#listener = listener;
    this.#raise(ANSWER.listening);
    this.#receive(this.#unheard.splice(0));
    this.#standBy();
  }

  #receive(messages: GuestMessage[]): void {
    for (const message of messages) {
      if (this.#stopped) return;
      if (!this.#listener) this.#unheard.push(message);
      else {
        if (AWAITS_AN_ANSWER.includes(message[0])) this.#unanswered++;
        this.#listener(message);
      }
    }
  }

  /** Whatever else the host has to do comes first. */
  #standBy(): void {
    if (this.#isStandingBy) return;
    this.#isStandingBy = true;
    this.#receiver.open();
    afterMicrotasks(() => {
      this.#isStandingBy = false;
      const messages = this.#receiver.take(this.#isScriptsTurn ? STAND_BY_MS : 0);
      if (!messages) return;
      this.#receive(messages);
      if (this.#isScriptsTurn) this.#standBy();
    });
  }

  get #isScriptsTurn(): boolean {
    return this.#unanswered === 0 && !this.#stopped;
  }

  deliver(id: number, result: string): void {
    this.#unanswered--;
    if (this.#batch.push([id, result]) > 1) return;
    queueMicrotask(() => {
      if (this.#isScriptsTurn) this.#standBy();
      if (!this.#stopped) this.#sender.send(this.#batch);
      this.#batch = [];
    });
  }

  /** Answers a blocking call. The guest asks for each further piece. */
  answer(bytes: Uint8Array | null): void {
    new Int32Array(this.#answers)[ANSWER.total] = bytes?.length ?? -1;
    this.#unsent = bytes ?? new Uint8Array(0);
    this.#unanswered--;
    if (this.#isScriptsTurn) this.#standBy();
    this.sendPiece();
  }

  sendPiece(): void {
    new Uint8Array(this.#answers).set(
      this.#unsent.subarray(0, ANSWER.pieceBytes),
      ANSWER.headerBytes,
    );
    this.#unsent = this.#unsent.subarray(ANSWER.pieceBytes);
    this.#raise(ANSWER.ready);
  }

  #raise(flag: number): void {
    const header = new Int32Array(this.#answers);
    Atomics.store(header, flag, 1);
    Atomics.notify(header, flag);
  }

  stop(): void {
    if (this.#stopped) return;
    this.#stopped = true;
    after(TERMINATE_AFTER_MS, () => this.#worker.terminate());
  }
}
