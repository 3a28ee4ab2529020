/** `evidence`'s own folders, by the XDG rules. Null where there is no home. */
function userFolder(variable: string, underHome: string): string | null {
  const base = Deno.env.get(variable);
  if (base?.startsWith("/")) return `${base}/evidence`;
  const home = Deno.env.get("HOME");
  return home ? `${withoutFinalSlashes(home)}/${underHome}/evidence` : null;
}

export function withoutFinalSlashes(path: string): string {
  return path.endsWith("/") ? path.replace(/\/+$/, "") : path;
}

export const stateFolder = (): string | null => userFolder("XDG_STATE_HOME", ".local/state");
export const configFolder = (): string | null => userFolder("XDG_CONFIG_HOME", ".config");

/** A run may change the working folder later. */
export function absolute(path: string): string {
  return path.startsWith("/") ? path : `${Deno.cwd()}/${path.replace(/^(\.\/)+/, "")}`;
}
