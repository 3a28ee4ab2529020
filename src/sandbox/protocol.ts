/** The messages between the host and a worker. */
export type Language = "js" | "lua";

export interface GuestStart {
  language: Language;
  /** The entry file as the user named it, and as an absolute path. */
  name: string;
  path: string;
  source: string;
  args: string[];
  /** JSON text. */
  input: string | null;
  seed: string;
  clock: number[];
  offers: Offer[];
  /** Where the host writes the answers to blocking calls. */
  answers: SharedArrayBuffer;
  /** See `handoff.ts`. */
  toHost: SharedArrayBuffer;
  toGuest: SharedArrayBuffer;
}

/** After its `Preview` or Lua's interpreter, and its `GuestStart`, a worker gets batches of these. */
export type Delivery = [id: number, result: string];

export type OutputStream = "stdout" | "stderr" | "info" | "warn" | "error" | "debug";

export interface GuestFailure {
  error: string;
  code: string;
  file?: string;
  line?: number;
  hint?: string;
}

/** `first` takes a JSON list of paths, and gives the first that is a file. */
export type SourceKind = "file" | "stdlib" | "first" | "variables";

/** The answer to a `source` message, given ahead. A guest that uses it sends `took`. */
export type Offer = [kind: SourceKind, name: string, answer: unknown];

/** The settings of Lua's `require`, which `variables` gives. */
export const SEARCH_VARIABLES = ["LUA_PATH", "EVIDENCE_MODULES_PATH", "ASSAY_MODULES_PATH", "HOME"];

/** A worker sends batches of these. It blocks on a `sync` call and on the four after `print`. */
export type GuestMessage =
  | [type: "call", id: number, name: string, request: string, sync: boolean]
  | [type: "cancel", id: number]
  | [type: "unheard", id: number]
  | [type: "clock", readings: number[]]
  | [type: "took", kind: SourceKind, name: string]
  | [type: "print", stream: OutputStream, text: string]
  | [type: "asset", name: string]
  | [type: "source", kind: SourceKind, name: string]
  | [type: "next"]
  | [type: "written"]
  | [type: "idle", applied: number]
  | [type: "diverged", how: string]
  | [type: "passed", output: string]
  | [type: "failed", failure: GuestFailure];

export const AWAITS_AN_ANSWER: GuestMessage[0][] = ["call", "asset", "source", "written"];

/** The answer buffer starts with these Int32 slots; the rest holds one piece of the answer. */
export const ANSWER = {
  ready: 0,
  total: 1,
  listening: 2,
  headerBytes: 16,
  pieceBytes: 1 << 20,
} as const;

/** The script that a JavaScript worker will probably be given. Null stands for any. */
export type Preview = Pick<GuestStart, "path" | "source">;
