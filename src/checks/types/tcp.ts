import type { TcpResult } from "../../effects/net/requests.ts";
import { checkType } from "../check-type.ts";
import { host, port } from "../fields.ts";
import { examineLatency, latency } from "../latency.ts";
import { mapping, optional } from "../shapes.ts";

export default checkType({
  description: "Opens a TCP connection.",
  fields: { host, port, expect: optional(mapping({ latency })) },

  async run({ host, port, expect }, attempt) {
    const { address, elapsed_ms } = await attempt.call<TcpResult>("net.tcp", { host, port });
    return [
      { passed: true, expected: `port ${port} open`, found: `port ${port} open at ${address}` },
      ...examineLatency(expect?.latency, elapsed_ms),
    ];
  },
});
