/** The host's side of one script: carries its messages to a lane. */
import { readAsset } from "../base/assets.ts";
import { toBytes } from "../base/bytes.ts";
import { messageOf } from "../base/errors.ts";
import { parseExact } from "../base/json.ts";
import { encodeWire } from "../base/wire.ts";
import type { Lane, LaneLink, Outcome, RunHost } from "../effects/program.ts";
import { Guest } from "./guest-worker.ts";
import { languageOf } from "./language.ts";
import { outputWritten, writeOutput } from "./output.ts";
import type { GuestMessage, OutputStream, SourceKind } from "./protocol.ts";
import { pinnedFile, SOURCES } from "./sources.ts";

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

type LoadedScript = Script & { source: string };

/** `started` is its guest, if that is already running. */
export function runScript(
  host: RunHost,
  lane: Lane,
  script: Script,
  started?: Guest,
): Promise<Outcome> {
  const source = script.source ?? pinnedFile(host, script.path);
  const language = languageOf(script.path);
  if (source === null || !language) {
    const error = `${script.name}: ${
      language ? "no such file" : "not a .ts, .js, .mjs or .lua file"
    }`;
    return Promise.resolve({ status: "failed", error, code: "bad_file" });
  }
  return new Relay(host, lane, { ...script, source }, started).run();
}

class Relay {
  readonly #outcome = Promise.withResolvers<Outcome>();
  readonly #link: LaneLink;
  readonly #guest: Guest;
  #delivered = 0;

  constructor(readonly host: RunHost, lane: Lane, readonly script: LoadedScript, started?: Guest) {
    this.#guest = started ?? new Guest(script, lane);
    this.#link = lane.connect({
      deliver: (id, result) => {
        this.#delivered++;
        this.#guest.deliver(id, result);
      },
      answer: (_id, result) => this.#guest.answer(toBytes(result)),
      closed: () => this.#guest.stop(),
    });
  }

  run(): Promise<Outcome> {
    this.#guest.listen((message) => this.#receive(message));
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
        return this.#guest.answer(readAsset(message[1]));
      case "source":
        return this.#guest.answer(toBytes(this.#source(message[1], message[2])));
      case "took":
        return void SOURCES[message[1]](this.host, message[2]);
      case "next":
        return this.#guest.sendPiece();
      case "written":
        return void outputWritten().then(() => this.#guest.answer(null));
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

  #end(outcome: Outcome): void {
    this.#link.checkReplayed(outcome.error ? `failed (${outcome.error})` : "ended");
    this.#guest.stop();
    outputWritten().then(() => this.#outcome.resolve(outcome));
  }
}
