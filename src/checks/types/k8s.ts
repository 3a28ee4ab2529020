import { EffectError } from "../../base/errors.ts";
import { checkType } from "../check-type.ts";
import { caFile } from "../connection.ts";
import { duration, flag, httpUrl, text } from "../fields.ts";
import { optional, required } from "../shapes.ts";

const DEFAULT_WAIT_MS = 60_000;

/** The `k8s` module does the work, so a check and a script always agree on what is ready. */
const OBSERVE = `
import { args } from "evidence";
import * as k8s from "evidence/k8s";

const { namespace, kind, object, ...opts } = JSON.parse(args[0]);
export default await k8s.readiness(namespace, kind, object, opts)
  .catch((error) => {
    if (error instanceof TypeError) return { mistake: error.message };
    throw error;
  });
`;

interface Observation {
  ready: boolean;
  failed: boolean;
  message: string;
  /** The check itself is wrong: an unknown kind, or no namespace. */
  mistake?: string;
}

export default checkType({
  description: "Waits for a Kubernetes rollout, Job or condition.",
  fields: {
    kind: required(text, "Such as deployment, statefulset, daemonset, job or pod."),
    object: optional(text, "The object's name. The check's own by default."),
    namespace: optional(text, "Needed unless the kind has none."),
    api_version: optional(text, "For a custom resource, such as cert-manager.io/v1."),
    condition: optional(text, "Judges by this condition alone: Available, or Degraded=False."),
    allow_no_pods: optional(flag, "Passes a workload that is scaled to zero."),
    wait: optional(duration, "How long one attempt waits. 60s by default; 0 looks once."),
    kubeconfig: optional(text, "By default KUBECONFIG, the pod's cluster, then ~/.kube/config."),
    context: optional(text, "A kubeconfig context, in place of the current one."),
    url: optional(httpUrl, "The API server, in place of a kubeconfig."),
    token: optional(text, "A bearer token."),
    token_file: optional(text, "A file that holds the token, read for each request."),
    ca_file: caFile,
  },
  timeoutMs: null,

  validate(settings, validation) {
    if (settings.url && (settings.kubeconfig || settings.context)) {
      validation.fault(["url"], "give url, or kubeconfig and context, but not both");
    }
    for (const key of ["kubeconfig", "token_file", "ca_file"] as const) {
      const file = settings[key];
      if (file && !file.startsWith("~/")) settings[key] = validation.locate([key], file);
    }
  },

  start({ token }, host) {
    if (token) host.addSecret(token);
  },

  async run({ url, ca_file, wait = DEFAULT_WAIT_MS, ...settings }, attempt) {
    settings.object ??= attempt.name;
    const opts = { base_url: url, ca_cert_file: ca_file, wait: wait / 1000 };
    const outcome = await attempt.runCode(OBSERVE, [JSON.stringify({ ...settings, ...opts })]);
    if (outcome.status !== "passed") {
      const code = outcome.code === "script_error" ? undefined : outcome.code;
      throw new EffectError(outcome.error ?? "the API server could not be asked", code);
    }
    const { ready, failed, message, mistake } = outcome.output as Observation;
    if (mistake) throw new EffectError(mistake, "final");
    const { kind, object, condition } = settings;
    const expected = `${kind}/${object} to ${condition ? `have ${condition}` : "be ready"}`;
    if (failed) throw new EffectError(`expected ${expected}, but ${message}`, "final");
    return [{ passed: ready, expected, found: message }];
  },
});
