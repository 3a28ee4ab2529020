import { languageOf, warmUp } from "./sandbox/language.ts";

// A script's worker boots on another core while everything else loads.
const [first = ""] = Deno.args;
const mayRun = first === "run" || first[0] === "-" || first.includes(".") || first.includes("/");
const script = mayRun && Deno.args.find(languageOf);
if (script) warmUp(languageOf(script)!, script);

// Not awaited, as the bundle's chunks import this file. A worker that spins would keep the process
// alive, so the exit is explicit.
import("./cli/main.ts").then(({ main }) => main(Deno.args)).then(Deno.exit);
