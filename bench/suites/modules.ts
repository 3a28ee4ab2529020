/** What importing one module adds to a script's start. */
import { BINARY, Workspace } from "../../tests/support/cli.ts";
import { type Figure, interleave, succeed } from "../measure.ts";

const ROUNDS = 61;

/** `k8s` loads the most code of any module; `argocd` is a typical one. */
const MODULES = ["argocd", "k8s"];

const IMPORTS = {
  ts: (name: string) => `import * as M from "evidence/${name}";\nObject.keys(M);\n`,
  lua: (name: string) => `require("assay.${name}")\n`,
};

export default async function (): Promise<Figure[]> {
  using workspace = new Workspace();
  const figures: Figure[] = [];
  for (const [language, importOf] of Object.entries(IMPORTS)) {
    const files = [
      workspace.write(`empty.${language}`, "\n"),
      ...MODULES.map((name) => workspace.write(`uses-${name}.${language}`, importOf(name))),
    ];
    const runs = files.map((file) => () => succeed(workspace, BINARY, [file]));
    const [baseline, ...times] = await interleave(ROUNDS, runs);
    figures.push(...MODULES.map((name, at) => ({
      name: `start with the ${name} module (${language})`,
      ours: times[at],
      baseline,
      unit: "ms",
      against: "an empty script",
      atMost: 1.1,
    })));
  }
  return figures;
}
