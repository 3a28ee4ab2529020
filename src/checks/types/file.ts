import { type Data, toBytes } from "../../base/bytes.ts";
import { formatDuration } from "../../base/duration.ts";
import { messageOf } from "../../base/errors.ts";
import { decodeText } from "../../base/text-file.ts";
import { describeBounds, isWithin } from "../bounds.ts";
import { type Attempt, checkType, type Finding } from "../check-type.ts";
import { contentFields, examineContent, substrings, validateContent } from "../content.ts";
import { flag, text, timeLimit, whole } from "../fields.ts";
import { mapping, oneOf, optional, required } from "../shapes.ts";

const VARIABLES = { text: "string", size: "int", json: "dyn" };
/** How far a file server's clock may be ahead. A file dated later would stay young for ever. */
const CLOCK_SKEW_MS = 5 * 60_000;

interface Status {
  size: number;
  is_file: boolean;
  is_dir: boolean;
  /** Seconds since the epoch. */
  modified?: number;
}

const bytes = whole(0, Number.MAX_SAFE_INTEGER);

export default checkType({
  description: "Examines a file or a folder, which must exist unless the check says otherwise.",
  fields: {
    path: required(text, "Relative to the working folder."),
    expect: optional(mapping({
      exists: optional(flag, "With false, nothing may be there."),
      kind: optional(oneOf("file", "directory"), "Either by default."),
      min_size: optional(bytes, "In bytes."),
      max_size: optional(bytes, "In bytes."),
      max_age: optional(timeLimit, "The longest since it was modified."),
      contains: substrings,
      ...contentFields,
    })),
  },

  async validate({ expect }, validation) {
    if (expect?.exists === false && Object.keys(expect).length > 1) {
      validation.fault(
        ["expect", "exists"],
        "nothing else can be expected of a file that is absent",
      );
    }
    if ((expect?.min_size ?? 0) > (expect?.max_size ?? Infinity)) {
      validation.fault(
        ["expect", "min_size"],
        '"min_size" is above "max_size", so nothing could pass',
      );
    }
    await validateContent(expect, VARIABLES, validation);
  },

  async run({ path, expect = {} }, attempt) {
    const { exists = true, min_size: min, max_size: max, max_age } = expect;
    const status = await statusOf(path, attempt);
    const kind = !status
      ? "nothing"
      : status.is_dir
      ? "a directory"
      : status.is_file
      ? "a file"
      : "a special file";
    const wanted = expect.kind ?? (min === undefined && max === undefined ? undefined : "file");
    const findings: Finding[] = [{
      passed: exists === (status !== null) && (!wanted || kind === `a ${wanted}`),
      expected: `${path} ${!exists ? "not to exist" : wanted ? `to be a ${wanted}` : "to exist"}`,
      found: `${kind} there`,
    }];
    if (!status || !findings[0].passed) return findings;
    const { size, modified = 0 } = status;
    const bounds = describeBounds({ min, max });
    if (bounds) {
      const passed = isWithin(size, { min, max });
      findings.push({ passed, expected: `${bounds} bytes`, found: `${size} bytes` });
    }
    if (max_age) {
      const age = Date.now() - modified * 1000;
      const expected = `an age of at most ${formatDuration(max_age)}`;
      const isAhead = age < -CLOCK_SKEW_MS;
      const found = isAhead
        ? `a time of change ${formatDuration(-age)} in the future`
        : `age ${formatDuration(Math.max(0, age))}`;
      findings.push({ passed: !isAhead && age <= max_age, expected, found });
    }
    if (!(expect.contains || expect.regex || expect.json || expect.expr)) return findings;
    const data = await attempt.call<Data>("fs.read", { path });
    const text = decodeText(toBytes(data), path, { anyBytes: true });
    const values = { text, size: BigInt(size) };
    const content = { what: "the file", text, variables: VARIABLES, values };
    // A file is as likely to hold a secret as anything, so none of it is quoted.
    const unquoted = (await examineContent(expect, content)).map((f) => ({ ...f, excerpt: "" }));
    return [...findings, ...unquoted];
  },
});

/** Null only when the system says that nothing is there: a file that we may not see is an error. */
async function statusOf(path: string, attempt: Attempt): Promise<Status | null> {
  try {
    return await attempt.call<Status>("fs.stat", { path });
  } catch (error) {
    if (/: (No such file or directory|Not a directory)$/.test(messageOf(error))) return null;
    throw error;
  }
}
