/** The gates that wait for an answer. */
import type { Decision } from "../ledger/entry.ts";
import type { Signer } from "../ledger/keys.ts";
import { signerFor } from "../store/key-source.ts";
import type { GateRow, RunRow, Store } from "../store/store.ts";
import { type Gate, gateOf, hasExpired, standingOf } from "./decisions.ts";
import { unwrapRunKey } from "./run-key.ts";
import { hashToken, tokenFor } from "./token.ts";

export interface PendingGate extends Omit<Gate, "token"> {
  /** Null where the token alone would decide, and the caller lacks the run's key. */
  token: string | null;
  row: RunRow;
  expired: boolean;
  /** Both are known only with the token. */
  verdict: "yes" | "no" | null;
  decisions: Decision[];
}

export async function pendingGate(
  store: Store,
  signer: Signer | null,
  open: GateRow,
): Promise<PendingGate | null> {
  const row = await store.run(open.run);
  if (!row) return null;
  const gate = gateOf(open.line, "");
  const owner = open.token === null && signer && row.wrappedKey !== null
    ? await signerFor(row.key, signer)
    : null;
  const claimed = owner ? tokenFor(await unwrapRunKey(owner, row), gate.hash) : open.token;
  const token = claimed && hashToken(claimed) === open.tokenHash ? claimed : null;
  const standing = token
    ? await standingOf(store, { ...gate, token })
    : { verdict: null, decisions: [] };
  return { ...gate, token, row, expired: hasExpired(gate), ...standing };
}

/** Oldest first. */
export async function pendingGates(store: Store, signer: Signer | null): Promise<PendingGate[]> {
  const gates: PendingGate[] = [];
  for (const open of await store.openGates()) {
    const gate = await pendingGate(store, signer, open);
    if (gate) gates.push(gate);
  }
  return gates.sort((a, b) => a.entry.time.localeCompare(b.entry.time));
}
