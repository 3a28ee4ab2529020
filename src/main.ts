import { languageOf, warmUp } from "./sandbox/language.ts";

// A script's worker boots on another core while everything else loads.
const mayRun = Deno.args[0] === "run" || /[./]|^-/.test(Deno.args[0] ?? "");
const script = mayRun && Deno.args.find(languageOf);
if (script) warmUp(languageOf(script)!, script);

const { main } = await import("./cli/main.ts");
// A worker that spins would keep the process alive, so the exit is explicit.
Deno.exit(await main(Deno.args));
