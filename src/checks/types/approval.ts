import { SpeltNumber } from "../../base/yaml-tree.ts";
import { checkType } from "../check-type.ts";
import { text, timeLimit } from "../fields.ts";
import { anything, converted, mapOf, optional } from "../shapes.ts";

const MAX_NAMES_SHOWN = 50;

// The approver of version 1.10 must not be shown 1.1.
const context = converted(
  mapOf(anything),
  (value) => JSON.stringify(value, (_key, part) => part instanceof SpeltNumber ? part.text : part),
);

export default checkType({
  description: "Once the checks above it have passed, asks a person whether to run those below.",
  fields: {
    prompt: optional(text, "The question."),
    context: optional(context, "What else the approver should see."),
    ttl: optional(timeLimit, "How long the gate stays open. An hour by default."),
  },
  timeoutMs: null,
  isGate: true,

  async run({ prompt, context = "{}", ttl }, attempt) {
    const { passed, warned } = attempt.earlier!;
    const checks = {
      passed: abridge(passed),
      ...(warned.length > 0 && { warned: abridge(warned) }),
    };
    const isApproved = await attempt.call<boolean>("approve", {
      prompt: prompt ?? `Go on past "${attempt.name}"?`,
      context: { ...JSON.parse(context), checks },
      ttlMs: ttl,
    });
    return [{
      passed: isApproved,
      expected: "approval",
      found: isApproved ? "approved" : "rejected",
    }];
  },
});

function abridge(names: string[]): string[] {
  const hidden = names.length - MAX_NAMES_SHOWN;
  return hidden > 0 ? [...names.slice(0, MAX_NAMES_SHOWN), `and ${hidden} more`] : names;
}
