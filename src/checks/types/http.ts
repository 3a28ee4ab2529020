import { toText } from "../../base/bytes.ts";
import { checkType, type Finding } from "../check-type.ts";
import { connectionFields, send, validateConnection } from "../connection.ts";
import {
  contentFields,
  examineContent,
  isFound,
  substrings,
  tryOut,
  validateContent,
} from "../content.ts";
import { anyText, httpUrl, oneOrMore, scalar, text, toJsonText } from "../fields.ts";
import { examineLatency, latency } from "../latency.ts";
import { isSecretName, NOT_SHOWN } from "../quoting.ts";
import {
  anything,
  converted,
  either,
  listOf,
  mapOf,
  mapping,
  optional,
  required,
  type ValueOf,
} from "../shapes.ts";

const VARIABLES = {
  status: "int",
  headers: "map<string, string>",
  body: "string",
  json: "dyn",
  latency_ms: "double",
};
const METHODS = ["GET", "HEAD", "OPTIONS", "POST", "PUT", "PATCH", "DELETE"];

interface Range {
  text: string;
  least: number;
  most: number;
}

function readRange(spelling: string): Range | undefined {
  const text = spelling.toLowerCase().replace(/\s|\.0+$/g, "");
  const span = text.replace(/^(\d)xx$/, (_, digit) => `${digit}00-${digit}99`);
  const [, least, most = least] = /^([1-9]\d\d)(?:-([1-9]\d\d))?$/.exec(span) ?? [];
  return least && least <= most ? { text, least: Number(least), most: Number(most) } : undefined;
}

const SUCCESS = [readRange("2xx")!];

const status = scalar("a status such as 200, 2xx or 200-204", readRange, {
  type: ["integer", "string"],
});

const method = scalar(
  `one of ${METHODS.join(", ")}`,
  (spelling) => METHODS.find((name) => name === spelling.toUpperCase()),
  { type: "string", examples: METHODS },
);

const body = either(
  converted(anyText, (text) => ({ text, isJson: false })),
  converted(
    either(listOf(anything), mapOf(anything)),
    (value) => ({ text: toJsonText(value), isJson: true }),
  ),
);

const wantedHeader = either(text, mapping({ contains: optional(text), regex: optional(text) }));

export default checkType({
  description: "Sends an HTTP request and examines the response.",
  fields: {
    url: required(httpUrl, "Where to send it."),
    method: optional(method, "GET by default."),
    body: optional(body, "Text, or a mapping or list to send as JSON."),
    ...connectionFields,
    expect: optional(mapping({
      status: optional(oneOrMore(status), "200, 2xx, 200-204 or a list. 2xx by default."),
      body: substrings,
      ...contentFields,
      headers: optional(mapOf(wantedHeader), "Values by name, or {contains} or {regex}."),
      latency,
    })),
  },

  async validate(settings, validation) {
    const { method = "GET", body, expect } = settings;
    validateConnection(settings, validation);
    if (body && (method === "GET" || method === "HEAD")) {
      const advice = 'Set "method", or move it under "expect" if it is text to look for';
      validation.fault(["body"], `a ${method} request has no body. ${advice}`);
    }
    if (
      body?.isJson && !Object.keys(settings.headers ?? {}).some((n) => /^content-type$/i.test(n))
    ) {
      settings.headers = { ...settings.headers, "content-type": "application/json" };
    }
    await validateContent(expect, VARIABLES, validation);
    for (const [name, wanted] of Object.entries(expect?.headers ?? {})) {
      if (typeof wanted === "string" || !wanted.regex) continue;
      const path = ["expect", "headers", name, "regex"];
      await tryOut(validation, path, () => isFound(wanted.regex!, ""));
    }
  },

  writes: ({ method = "GET" }) => !["GET", "HEAD", "OPTIONS"].includes(method),

  async run(settings, attempt) {
    const { url, method, expect = {} } = settings;
    const response = await send(attempt, settings, { url, method, body: settings.body?.text });
    const { status, elapsed_ms } = response;
    const body = toText(response.body);
    const headers = { ...response.headers };
    for (const [name, values] of Object.entries(response.repeated_headers ?? {})) {
      headers[name] = values.join(", ");
    }
    const ranges = expect.status ?? SUCCESS;
    const findings: Finding[] = [{
      passed: ranges.some(({ least, most }) => status >= least && status <= most),
      expected: `status ${ranges.map(({ text }) => text).join(" or ")}`,
      found: `status ${status}${response.redirects > 0 ? afterRedirect(response.url) : ""}`,
      excerpt: body,
    }];
    for (const [name, wanted] of Object.entries(expect.headers ?? {})) {
      findings.push(await examineHeader(name.toLowerCase(), wanted, headers));
    }
    const values = { status: BigInt(status), headers, body, latency_ms: elapsed_ms };
    const content = { what: "the body", text: body, variables: VARIABLES, values };
    return findings.concat(
      await examineContent({ ...expect, contains: expect.body }, content),
      examineLatency(expect.latency, elapsed_ms),
    );
  },
});

/** A sign-in page answers 200 too, so a result says whose answer it was. */
function afterRedirect(url: string): string {
  const { origin, pathname } = new URL(url);
  return ` after a redirect to ${origin}${pathname}`;
}

async function examineHeader(
  name: string,
  wanted: ValueOf<typeof wantedHeader>,
  headers: Record<string, string>,
): Promise<Finding> {
  const { equals, contains, regex } = typeof wanted === "string"
    ? { equals: wanted, contains: undefined, regex: undefined }
    : { equals: undefined, ...wanted };
  const expected = [
    `header ${name}`,
    equals && JSON.stringify(equals),
    contains && `containing ${JSON.stringify(contains)}`,
    regex && `matching /${regex}/`,
  ].filter(Boolean).join(" ");
  if (!Object.hasOwn(headers, name)) return { passed: false, expected, found: "no such header" };
  const value = headers[name];
  const mediaType = name === "content-type" ? value.split(";")[0].trim() : value;
  const passed = (!equals || equals === value || equals === mediaType) &&
    (!contains || value.includes(contains)) && (!regex || await isFound(regex, value));
  const shown = isSecretName(name) ? NOT_SHOWN : JSON.stringify(value);
  return { passed, expected, found: `${name}: ${shown}` };
}
