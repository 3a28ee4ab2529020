/** The host's side of one script: starts its worker, and carries its messages to a lane. */
import { listAssets, readAsset, readTextAsset } from "../base/assets.ts";
import { toBytes } from "../base/bytes.ts";
import { messageOf } from "../base/errors.ts";
import { parseExact } from "../base/json.ts";
import { readTextFile } from "../base/text-file.ts";
import { encodeWire } from "../base/wire.ts";
import type { Lane, LaneLink, Outcome, RunHost } from "../effects/program.ts";
import { languageOf, takeWorker } from "./language.ts";
import { outputWritten, writeOutput } from "./output.ts";
import {
  ANSWER,
  type Delivery,
  type GuestMessage,
  type GuestStart,
  type OutputStream,
  SEARCH_VARIABLES,
  type SourceKind,
} from "./protocol.ts";

export interface Script {
  name: string;
  /** Absolute. Its ending names the language, and imports are relative to it. */
  path: string;
  args: string[];
  /** Read from `path`, and pinned, when not given. */
  source?: string;
  input?: string | null;
  /** Whether what it prints may go to the real stdout. */
  ownsStdout?: boolean;
  /** Takes what it prints to stdout, in place of the terminal. */
  onPrint?(text: string): void;
}

export function runScript(host: RunHost, lane: Lane, script: Script): Promise<Outcome> {
  const source = script.source ?? pinnedFile(host, script.path);
  const language = languageOf(script.path);
  if (source === null || !language) {
    const error = `${script.name}: ${
      language ? "no such file" : "not a .ts, .js, .mjs or .lua file"
    }`;
    return Promise.resolve({ status: "failed", error, code: "bad_file" });
  }
  const worker = takeWorker(language, { path: script.path, source });
  return new Guest(host, lane, script, worker).start({ language, source });
}

function pinnedFile(host: RunHost, name: string): string | null {
  const path = /^([\\/]|\w:)/.test(name) ? name : `${host.cwd}/${name}`;
  return host.pin(`file:${name}`, () => {
    try {
      if (!Deno.statSync(path).isFile) return null;
    } catch {
      return null;
    }
    return readTextFile(host.admitSource(path), {
      name: path,
      anyBytes: languageOf(path) === "lua",
    });
  });
}

function pinnedModule(host: RunHost, name: string): string | null {
  if (name !== "") return host.pin(`stdlib:${name}`, () => readTextAsset(`stdlib/${name}.js`));
  return listAssets("stdlib").filter((file) => file.endsWith(".js")).map((file) =>
    file.slice(0, -3)
  ).join(" ");
}

const SOURCES: Record<SourceKind, (host: RunHost, name: string) => unknown> = {
  file: pinnedFile,
  stdlib: pinnedModule,
  first: (host, list) =>
    (JSON.parse(list) as string[]).find((path) => pinnedFile(host, path) !== null) ?? null,
  variables(host) {
    if (!host.recall("search variables")) {
      const values = SEARCH_VARIABLES.map((name) => [name, Deno.env.get(name) ?? ""]);
      host.remember("search variables", Object.fromEntries(values));
    }
    return host.recall("search variables");
  },
};

class Guest {
  readonly #answers = new SharedArrayBuffer(ANSWER.headerBytes + ANSWER.pieceBytes);
  readonly #outcome = Promise.withResolvers<Outcome>();
  readonly #link: LaneLink;
  #unsent: Uint8Array = new Uint8Array(0);
  #batch: Delivery[] = [];
  #delivered = 0;
  #stopped = false;

  constructor(
    readonly host: RunHost,
    lane: Lane,
    readonly script: Script,
    readonly worker: Worker,
  ) {
    this.#link = lane.connect({
      deliver: (id, result) => this.#deliver(id, result),
      answer: (_id, result) => this.#answer(toBytes(result)),
      closed: () => this.#stop(),
    });
  }

  start(code: Pick<GuestStart, "language" | "source">): Promise<Outcome> {
    const { name, path, args, input = null } = this.script;
    const { seed, clock } = this.#link;
    this.worker.onmessage = ({ data }: MessageEvent<GuestMessage[]>) => {
      for (const message of data) if (!this.#stopped) this.#receive(message);
    };
    this.worker.onerror = (event) => {
      event.preventDefault();
      this.#end({ status: "failed", error: `${name}: ${event.message}`, code: "script_error" });
    };
    const start: GuestStart = {
      ...code,
      name,
      path,
      args,
      input,
      seed,
      clock,
      answers: this.#answers,
    };
    this.worker.postMessage(start);
    return this.#outcome.promise;
  }

  #receive(message: GuestMessage): void {
    switch (message[0]) {
      case "call":
        return this.#link.request(message[1], message[2], message[3], message[4]);
      case "cancel":
        return this.#link.cancel(message[1]);
      case "unheard":
        return this.#link.unheard(message[1]);
      case "clock":
        return this.#link.recordClock(message[1]);
      case "print":
        return this.#link.output(() => this.#print(message[1], message[2]));
      case "asset":
        return this.#answer(readAsset(message[1]));
      case "source":
        return this.#answer(toBytes(this.#source(message[1], message[2])));
      case "next":
        return this.#sendPiece();
      case "written":
        return void outputWritten().then(() => this.#answer(null));
      case "idle":
        if (message[1] === this.#delivered) this.#link.checkReplayed("waits");
        return;
      case "diverged":
        return this.#link.diverge(message[1]);
      case "passed":
        return this.#end({ status: "passed", output: parseExact(message[1]) });
      case "failed":
        return this.#end({ status: "failed", ...message[1] });
    }
  }

  #print(stream: OutputStream, text: string): void {
    if (stream === "stdout" && this.script.onPrint) this.script.onPrint(text);
    else writeOutput(this.host, stream, text, this.script.ownsStdout);
  }

  #source(kind: SourceKind, name: string): string {
    try {
      return encodeWire([SOURCES[kind](this.host, name)]);
    } catch (error) {
      return encodeWire([null, messageOf(error), "import_error"]);
    }
  }

  #deliver(id: number, result: string): void {
    this.#delivered++;
    if (this.#batch.push([id, result]) > 1) return;
    queueMicrotask(() => {
      if (!this.#stopped) this.worker.postMessage(this.#batch);
      this.#batch = [];
    });
  }

  #answer(bytes: Uint8Array | null): void {
    new Int32Array(this.#answers)[ANSWER.total] = bytes?.length ?? -1;
    this.#unsent = bytes ?? new Uint8Array(0);
    this.#sendPiece();
  }

  #sendPiece(): void {
    new Uint8Array(this.#answers).set(
      this.#unsent.subarray(0, ANSWER.pieceBytes),
      ANSWER.headerBytes,
    );
    this.#unsent = this.#unsent.subarray(ANSWER.pieceBytes);
    const header = new Int32Array(this.#answers);
    Atomics.store(header, ANSWER.ready, 1);
    Atomics.notify(header, ANSWER.ready);
  }

  #end(outcome: Outcome): void {
    this.#link.checkReplayed(outcome.error ? `failed (${outcome.error})` : "ended");
    this.#stop();
    outputWritten().then(() => this.#outcome.resolve(outcome));
  }

  #stop(): void {
    this.#stopped = true;
    this.worker.terminate();
  }
}
