import type { TlsResult } from "../../effects/net/requests.ts";
import { checkType, type Finding } from "../check-type.ts";
import { caFile } from "../connection.ts";
import { host, port, text, whole } from "../fields.ts";
import { mapping, optional } from "../shapes.ts";

const DAY_MS = 86_400_000;

export default checkType({
  description: "Checks a server's certificate: its chain, its name and the days that it has left.",
  fields: {
    host,
    port: optional(port, "443 by default."),
    server_name: optional(host, "The name that the certificate must have. The host by default."),
    ca_file: caFile,
    expect: optional(mapping({
      min_days: optional(whole(0, 36_500), "The days that every certificate must have left."),
      issuer: optional(text, "Text that the issuer's name must contain."),
    })),
  },

  validate(settings, validation) {
    if (settings.ca_file) settings.ca_file = validation.locate(["ca_file"], settings.ca_file);
  },

  async run({ host, port = 443, server_name, ca_file, expect = {} }, attempt) {
    const request = { host, port, server_name, ca_file };
    const { fault, chain, protocol } = await attempt.call<TlsResult>("net.tls", request);
    const expected = `a trusted certificate for ${server_name ?? host}`;
    if (fault !== null) return [{ passed: false, expected, found: fault }];
    const [{ issuer }] = chain;
    const soonest = chain.reduce((a, b) => b.valid_to < a.valid_to ? b : a);
    const days = (Date.parse(soonest.valid_to) - Date.now()) / DAY_MS;
    const whose = soonest === chain[0] ? "" : ` on the issuer ${soonest.subject}`;
    const { min_days = 0 } = expect;
    const findings: Finding[] = [{ passed: true, expected, found: `trusted, ${protocol}` }, {
      passed: days >= min_days,
      expected: `at least ${min_days} days left`,
      found: `${Math.floor(days)} days left${whose}, until ${soonest.valid_to.slice(0, 10)}`,
    }];
    if (expect.issuer) {
      const passed = issuer.includes(expect.issuer);
      findings.push({ passed, expected: `issuer ${expect.issuer}`, found: `issuer ${issuer}` });
    }
    return findings;
  },
});
