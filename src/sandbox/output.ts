/** Where what a script prints and logs ends up. */
import { toBytes } from "../base/bytes.ts";
import { isoTime } from "../base/iso-time.ts";
import { paint, printable } from "../base/terminal.ts";
import type { RunHost } from "../effects/program.ts";
import type { OutputStream } from "./protocol.ts";

const LEVELS = ["debug", "info", "warn", "error", "off"];
const COLOURS = { debug: "dim", info: "green", warn: "yellow", error: "red" } as const;
const setting = (Deno.env.get("EVIDENCE_LOG") ?? Deno.env.get("RUST_LOG") ?? "").toLowerCase();
const threshold = LEVELS.indexOf(LEVELS.includes(setting) ? setting : "info");

export function writeOutput(
  host: RunHost,
  stream: OutputStream,
  text: string,
  ownsStdout = false,
): void {
  if (stream === "stdout" || stream === "stderr") {
    if (ownsStdout) send(Deno[stream], text);
    else send(Deno.stderr, printable(host.mask(text)));
  } else if (LEVELS.indexOf(stream) >= threshold) {
    const level = paint(COLOURS[stream], stream.toUpperCase().padEnd(5), Deno.stderr);
    // Later lines are indented, so that a message cannot pass for another line of the log.
    const message = printable(host.mask(text)).replaceAll("\n", "\n  ");
    send(Deno.stderr, `${isoTime(Date.now())} ${level} ${message}\n`);
  }
}

type Stream = typeof Deno.stdout;

let queue: { stream: Stream; text: string }[] = [];
let writing: Promise<void> | undefined;

/** Off the host's thread: a reader that stalls must not stop the time limit and the signals with it. */
function send(stream: Stream, text: string): void {
  const last = queue.at(-1);
  if (last?.stream === stream) last.text += text;
  else queue.push({ stream, text });
  writing ??= writeQueue();
}

async function writeQueue(): Promise<void> {
  for (let batch = queue; batch.length > 0; batch = queue) {
    queue = [];
    for (const { stream, text } of batch) {
      const bytes = toBytes(text);
      // A reader that left (`| head`) must not stop a run half way.
      for (let at = 0; at < bytes.length;) {
        at += await stream.write(bytes.subarray(at)).catch(writtenDespite);
      }
    }
    await undefined;
  }
  writing = undefined;
}

function writtenDespite(error: unknown): number {
  return error instanceof Deno.errors.WouldBlock ? 0 : Infinity;
}

/** Resolves when all output so far has been written. */
export function outputWritten(): Promise<void> {
  return writing ?? Promise.resolve();
}
