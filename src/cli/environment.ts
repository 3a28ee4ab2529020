/** What commands take from the process around them: the store, the key, the actor and signals. */
import { EXIT, StoreError } from "../base/errors.ts";
import { Stop } from "../base/stop.ts";
import { writeErr } from "../base/terminal.ts";
import type { Keeping } from "../run/journal.ts";
import type { Signer } from "../ledger/keys.ts";
import { givenSigner, isPresent, loadSigner, localSigner } from "../store/key-source.ts";
import { memoryStore, openStore, storeLocation } from "../store/open.ts";
import type { Store } from "../store/store.ts";

const INSIST_AFTER_MS = 3000;

/** For a new run. Where no store was set and none can be made, the run goes ahead and keeps nothing. */
export async function keepingForRun(flag: string | undefined): Promise<Keeping> {
  const place = storeLocation(flag);
  const existed = place !== null && !place.explicit && isPresent(place.location);
  let store: Store | undefined;
  try {
    if (place) store = await openStore(place.location);
  } catch (error) {
    if (place!.explicit || existed) throw error;
  }
  if (!store) {
    writeErr(
      "evidence: warning: no store, so nothing is kept and a gate will fail. Set EVIDENCE_STORE\n",
    );
    store = await memoryStore();
  }
  return { store, signer: await loadSigner(store, { create: true }) };
}

/** For looking at past runs. Where nothing has run yet, the store is empty; none is made. */
export async function existingStore(flag: string | undefined): Promise<Store> {
  const place = storeLocation(flag);
  if (!place) {
    throw new StoreError("there is no home folder to hold a store. Set EVIDENCE_STORE", "no_store");
  }
  try {
    return await openStore(place.location, { create: false });
  } catch (error) {
    if (!(error instanceof StoreError && error.code === "no_store")) throw error;
    return Object.defineProperty(await memoryStore(), "location", {
      value: `${
        place.location.replace(/\/\/.*@|\?.*/g, (part) => part[0] === "?" ? "" : "//")
      } (empty)`,
    });
  }
}

/** For changing or opening past runs, which takes their key. */
export async function keepingOf(store: Store): Promise<Keeping> {
  return { store, signer: await loadSigner(store, { create: store.kind === "memory" }) };
}

/** Call it once a run's result is out. It changes no result: a failure is a warning. */
export async function pushIfAsked(keeping: Keeping, run?: string | null): Promise<void> {
  if (!Deno.env.get("EVIDENCE_SERVER")) return;
  await (await import("./push-after-run.ts")).pushAfterRun(keeping, run);
}

export function actorOf(flag?: string): string {
  const { env } = Deno;
  const user = () => env.get("USER") || env.get("USERNAME") || `uid ${Deno.uid()}`;
  return (flag || env.get("EVIDENCE_ACTOR") || `${user()}@${Deno.hostname()}`).slice(0, 200)
    .toWellFormed();
}

/** Aborts, with the signal's name as its reason, when the process is asked to stop. */
export function stopSignal(): Stop {
  const stop = new Stop();
  const signals: Deno.Signal[] = Deno.build.os === "windows"
    ? ["SIGINT", "SIGBREAK"]
    : ["SIGINT", "SIGTERM"];
  // Under nohup, a hang-up is meant to be ignored, and no stream is a terminal.
  if (Deno.build.os !== "windows" && Deno.stderr.isTerminal()) signals.push("SIGHUP");
  let firstAt = Infinity;
  for (const name of signals) {
    Deno.addSignalListener(name, () => {
      // A wrapper such as npx may pass on the one that we also got, so only a later one insists.
      if (performance.now() - firstAt > INSIST_AFTER_MS) Deno.exit(EXIT.failed);
      firstAt = Math.min(firstAt, performance.now());
      stop.abort(name);
    });
  }
  return stop;
}

/** For what works without the key, and shows more with it. */
export async function signerIfAny(): Promise<Signer | null> {
  return await givenSigner() ?? await localSigner();
}
