/** Tool mode owes its caller exactly one envelope, even when the flags themselves cannot be read. */
const REFUSED_TOKEN = /^(token_\w+|run_busy|not_approver)$/;

let owed: boolean | "for a refused token" = false;

export const failureOutput = {
  /** A guess from the raw arguments, until they have been read properly. */
  expectFrom(args: string[]): void {
    const own = args.includes("--") ? args.slice(0, args.indexOf("--")) : args;
    const words = own.flatMap((word) => word.startsWith("--mode=") ? word.split("=", 2) : word);
    const mode = words.find((word, at) => word !== "" && words[at - 1] === "--mode");
    owed = (mode ?? Deno.env.get("EVIDENCE_MODE")) === "tool";
  },

  expect(envelope: typeof owed): void {
    owed = envelope;
  },

  /** Whether a failure with this code is to be printed as an envelope. True at most once. */
  takeEnvelope(code: string): boolean {
    const wanted = owed === true || (owed !== false && REFUSED_TOKEN.test(code));
    owed = false;
    return wanted;
  },
};
