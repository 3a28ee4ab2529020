import { type DnsResult, type Endpoint, RECORD_TYPES } from "../../effects/net/requests.ts";
import { checkType } from "../check-type.ts";
import { host, oneOrMore, readWhole, scalar, text, whole } from "../fields.ts";
import { examineLatency, latency } from "../latency.ts";
import { mapping, optional } from "../shapes.ts";

const record = scalar(
  `one of ${RECORD_TYPES.join(", ")}`,
  (spelling) => RECORD_TYPES.find((name) => name === spelling.toUpperCase()),
  { type: "string", examples: RECORD_TYPES },
);

function readServer(spelling: string): Endpoint | undefined {
  const [, v4, v6, written = "53"] =
    /^(?:(\d+(?:\.\d+){3})|\[([\da-f:.]+)\])(?::(\d+))?$/i.exec(spelling) ?? [];
  const port = readWhole(written, 1, 65535);
  return (v4 || v6) && port ? { host: v4 ?? v6, port } : undefined;
}

const server = scalar("an address such as 10.0.0.2, 10.0.0.2:5353 or [::1]", readServer, {
  type: "string",
});

export default checkType({
  description: "Resolves a name, which must have at least one record.",
  fields: {
    host,
    record: optional(record, "By default, the addresses that any program would get."),
    server: optional(server, "The name server to ask, in place of the system's."),
    expect: optional(mapping({
      contains: optional(oneOrMore(text), "Records that must be among the answers."),
      equals: optional(oneOrMore(text), "All of the answers, in any order."),
      min_records: optional(whole(1, 10_000), "1 by default."),
      latency,
    })),
  },

  validate({ host }, validation) {
    if (/^[\d.]+$|:/.test(host)) {
      validation.fault(["host"], '"host" is an address, which resolves without DNS. Give a name');
    }
  },

  async run({ host, record, server, expect = {} }, attempt) {
    const request = { host, record, server };
    const { records, elapsed_ms } = await attempt.call<DnsResult>("net.dns", request);
    const normal = record === "TXT" ? (answer: string) => answer : normalRecord;
    const answers = new Set(records.map(normal));
    const found = records.toSorted().join(", ") || `no ${record ?? "address"} record for ${host}`;
    const { min_records = 1, contains = [], equals } = expect;
    const conditions: [boolean, string][] = [
      [
        answers.size >= min_records,
        min_records > 1 ? `at least ${min_records} records` : "a record",
      ],
    ];
    for (const wanted of contains) conditions.push([answers.has(normal(wanted)), wanted]);
    if (equals) {
      const difference = answers.symmetricDifference(new Set(equals.map(normal)));
      conditions.push([difference.size === 0, `exactly ${equals.join(", ")}`]);
    }
    return [
      ...conditions.map(([passed, expected]) => ({ passed, expected, found })),
      ...examineLatency(expect.latency, elapsed_ms),
    ];
  },
});

/** A name has no case or final dot and may be international. An IPv6 address has many spellings. */
function normalRecord(answer: string): string {
  const toAscii = (name: string) => URL.parse(`http://${name}`)?.hostname ?? name;
  return URL.parse(`http://[${answer}]`)?.hostname ??
    answer.replace(/\S*[^ -~]\S*$/, toAscii).toLowerCase().replace(/\.$/, "");
}
