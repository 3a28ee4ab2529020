/** A script's worker, as the host holds it. What it sends waits until something listens. */
import { languageOf, takeWorker } from "./language.ts";
import {
  ANSWER,
  type Delivery,
  type GuestMessage,
  type GuestStart,
  type Offer,
} from "./protocol.ts";

type Code = Pick<GuestStart, "name" | "path" | "source" | "args"> & { input?: string | null };

export class Guest {
  readonly #worker: Worker;
  readonly #answers = new SharedArrayBuffer(ANSWER.headerBytes + ANSWER.pieceBytes);
  readonly #unheard: GuestMessage[] = [];
  #listener: ((message: GuestMessage) => void) | undefined;
  #unsent: Uint8Array = new Uint8Array(0);
  #batch: Delivery[] = [];
  #stopped = false;

  constructor(
    code: Code,
    { seed, clock }: Pick<GuestStart, "seed" | "clock">,
    offers: Offer[] = [],
  ) {
    const { name, path, source, args, input = null } = code;
    const language = languageOf(path)!;
    this.#worker = takeWorker(language, { path, source });
    this.#worker.onmessage = ({ data }: MessageEvent<GuestMessage[]>) => this.#receive(data);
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
    };
    this.#worker.postMessage(start);
  }

  listen(listener: (message: GuestMessage) => void): void {
    this.#listener = listener;
    this.#raise(ANSWER.listening);
    this.#receive(this.#unheard.splice(0));
  }

  #receive(messages: GuestMessage[]): void {
    for (const message of messages) {
      if (this.#stopped) return;
      if (this.#listener) this.#listener(message);
      else this.#unheard.push(message);
    }
  }

  deliver(id: number, result: string): void {
    if (this.#batch.push([id, result]) > 1) return;
    queueMicrotask(() => {
      if (!this.#stopped) this.#worker.postMessage(this.#batch);
      this.#batch = [];
    });
  }

  /** Answers a blocking call. The guest asks for each further piece. */
  answer(bytes: Uint8Array | null): void {
    new Int32Array(this.#answers)[ANSWER.total] = bytes?.length ?? -1;
    this.#unsent = bytes ?? new Uint8Array(0);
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
    this.#stopped = true;
    this.#worker.terminate();
  }
}
