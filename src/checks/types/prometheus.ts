import * as z from "zod/mini";
import { toText } from "../../base/bytes.ts";
import { boundFields, type Bounds, describeBounds, isWithin, validateBounds } from "../bounds.ts";
import { checkType, type Finding } from "../check-type.ts";
import { connectionFields, send, validateConnection } from "../connection.ts";
import { flag, httpUrl, text } from "../fields.ts";
import { mapping, optional, required } from "../shapes.ts";

const point = z.tuple([z.number(), z.string()]);
const metric = z.record(z.string(), z.string());

const answer = z.object({
  status: z.literal("success"),
  warnings: z.nullish(z.array(z.string())),
  isPartial: z.optional(z.boolean()),
  data: z.discriminatedUnion("resultType", [
    z.object({ resultType: z.enum(["scalar", "string"]), result: point }),
    z.object({
      resultType: z.enum(["vector", "matrix"]),
      result: z.array(z.object({
        metric: z.nullish(metric),
        value: z.optional(point),
        values: z.optional(z.array(point)),
        histograms: z.optional(z.unknown()),
      })),
    }),
  ]),
});

interface Series {
  label: string;
  /** None for a native histogram, which has no one value to compare. */
  values: string[];
}

export default checkType({
  description: "Runs a PromQL query. Every series must meet the bounds.",
  fields: {
    url: required(httpUrl, "The server, without /api/v1/query."),
    query: required(text, "PromQL."),
    ...connectionFields,
    expect: optional(mapping({
      ...boundFields,
      allow_empty: optional(flag, "Passes when there are no series."),
      allow_nan: optional(flag, "Passes a series whose value is NaN."),
      allow_warnings: optional(flag, "Passes an answer with warnings, such as a partial one."),
    })),
  },

  validate(settings, validation) {
    validateConnection(settings, validation);
    validateBounds(settings.expect, validation);
  },

  async run(settings, attempt) {
    const { expect = {} } = settings;
    const url = new URL(settings.url);
    url.pathname = `${
      url.pathname.replace(/\/+$/, "").replace(/\/api\/v1\/query$/, "")
    }/api/v1/query`;
    url.searchParams.set("query", settings.query);
    const response = await send(attempt, settings, { url: url.href });
    const { data, warnings, isPartial } = readAnswer(response.status, toText(response.body));
    const expected = describeBounds(expect) || "a value";
    const fail = (found: string) => [{ passed: false, expected, found }];
    // An "info" is advice on the query. A warning may mean that some of the data is missing.
    const warning = isPartial
      ? "partial data"
      : warnings?.find((w) => !w.startsWith("PromQL info"));
    if (warning && !expect.allow_warnings) return fail(`an answer with a warning: ${warning}`);
    if (data.resultType === "string") return fail("a string result, not a number");
    const series = seriesOf(data);
    if (series.length === 0) {
      const found = "an empty result: no series matches the query";
      return [{ passed: expect.allow_empty === true, expected, found }];
    }
    return series.map((one) => examine(one, expect, expected));
  },
});

function readAnswer(status: number, body: string): z.output<typeof answer> {
  let json: { error?: unknown } | null;
  try {
    json = JSON.parse(body);
  } catch {
    const what = body.trim() === "" ? "is empty" : "is not JSON";
    throw new Error(`Prometheus answered with status ${status} and a body that ${what}`);
  }
  const { data } = answer.safeParse(json);
  if (data && status === 200) return data;
  const cause = typeof json?.error === "string" ? json.error : "this is not a query result";
  throw new Error(`Prometheus answered with status ${status}: ${cause}`);
}

function seriesOf(data: z.output<typeof answer>["data"]): Series[] {
  if (data.resultType !== "vector" && data.resultType !== "matrix") {
    return [{ label: "", values: [data.result[1] as string] }];
  }
  return data.result.map(({ metric, value, values = value ? [value] : [], histograms }) => {
    const { __name__: name = "", ...labels } = metric ?? {};
    const pairs = Object.entries(labels).map(([key, text]) => `${key}=${JSON.stringify(text)}`);
    const label = name + (pairs.length > 0 ? `{${pairs.join(", ")}}` : "");
    return { label, values: histograms ? [] : values.map(([, text]) => text) };
  });
}

function examine(
  { label, values }: Series,
  expect: Bounds & { allow_nan?: boolean },
  expected: string,
): Finding {
  const meets = (text: string) =>
    text === "NaN"
      ? expect.allow_nan
      : isWithin(parseFloat(text.replace("Inf", "Infinity")), expect);
  const wrong = values.length === 0 ? "a histogram" : values.find((text) => !meets(text));
  const found = `${wrong ?? values.at(-1)}${label && ` for ${label}`}`;
  return { passed: wrong === undefined, expected, found };
}
