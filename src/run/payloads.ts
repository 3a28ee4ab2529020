/** The requests and results of a recorded run, made fit to disclose. */
import { toBytes, toText } from "../base/bytes.ts";
import { digest } from "../base/hash.ts";
import { isSecretName } from "../base/secret-names.ts";
import { decodeWire, encodeWire, WholeFloat } from "../base/wire.ts";
import type { Payload } from "../ledger/bundle.ts";
import type { Entry } from "../ledger/entry.ts";
import type { RunRow } from "../store/store.ts";
import type { Keeping } from "./journal.ts";
import { ownerOf, unwrapRunKey } from "./run-key.ts";
import { Secrets } from "./secrets.ts";
import { History, readTape, type RecordedCall } from "./tape.ts";

const MASK = "***";
/** `"name": "value"` and `name=value`, inside a body. */
const NAMED_VALUE = /("([\w.-]{1,64})"\s{0,8}:\s{0,8}")[^"]+|\b(([\w.-]{1,64})=)[^\s&"']+/g;

/** Bodies hold secrets that the run never handled as such, so those named like one go too. */
function masked(value: unknown, secrets: Secrets): unknown {
  if (typeof value === "string") {
    return secrets.mask(value).replace(
      NAMED_VALUE,
      (whole, jsonHead, jsonName, formHead, formName) =>
        isSecretName(jsonName ?? formName) ? (jsonHead ?? formHead) + MASK : whole,
    );
  }
  if (value instanceof Uint8Array) return toBytes(masked(toText(value), secrets) as string);
  if (typeof value !== "object" || value === null || value instanceof WholeFloat) {
    return secrets.mask(String(value)) === String(value) ? value : MASK;
  }
  if (Array.isArray(value)) return value.map((item) => masked(item, secrets));
  return Object.fromEntries(
    Object.entries(value).map(([name, member]) => [
      secrets.mask(name),
      typeof member === "string" && member && isSecretName(name) ? MASK : masked(member, secrets),
    ]),
  );
}

/** A variable's value can be too short to mask by its text. */
function showsSecretVariables(entry: Entry): boolean {
  return "effect" in entry &&
    (entry.effect === "env.list" || isSecretName(entry.target.variable ?? ""));
}

/** Gives each entry's payloads. Null for a run that was not recorded, or whose recording is gone. */
export async function readPayloads(
  { store, signer }: Keeping,
  row: RunRow,
): Promise<((entry: Entry) => Payload[]) | null> {
  if (row.wrappedKey === null) return null;
  const runKey = await unwrapRunKey(await ownerOf(row.id, row.key, signer), row);
  const history = new History();
  const salted = new Map<string, { call: RecordedCall; salt: Uint8Array }>();
  for await (const records of readTape(store, row.id, runKey)) {
    for (const record of records) {
      history.apply(record);
      if (record[0] !== "salt") continue;
      const [, lane, id, seq, field, salt] = record;
      const call = history.lane(lane).calls[id - 1];
      salted.set(`${field} ${seq}`, { call, salt: Uint8Array.fromHex(salt) });
    }
    if (!history.settings.recorded) return null;
  }
  const secrets = Secrets.ofEnvironment();
  for (const value of history.secrets) secrets.add(value);
  const withheldIntents = new Set<number>();

  return (entry) => {
    const withheld = showsSecretVariables(entry) ||
      (entry.type === "result" && withheldIntents.has(entry.intent));
    if (withheld) withheldIntents.add(entry.seq);
    return (["request", "result"] as const).flatMap((field): Payload[] => {
      const found = salted.get(`${field} ${entry.seq}`);
      if (!found) return [];
      const exact = found.call?.[field];
      const sealed = (entry as { request?: string; result?: string })[field];
      if (withheld || exact === undefined || digest(found.salt, exact) !== sealed) {
        return [{ field, text: null, salt: null }];
      }
      const value = decodeWire(exact);
      const text = encodeWire(masked(value, secrets));
      const isClean = text === encodeWire(value);
      return [{
        field,
        text: isClean ? exact : text,
        salt: isClean ? found.salt.toBase64() : null,
      }];
    });
  };
}
