/** Saves a body to a file, which appears whole or not at all. */
import { createHash } from "node:crypto";
import { causeOf } from "../../base/errors.ts";
import { peek } from "../fs/locate.ts";
import { readPieces } from "./body.ts";
import type { Incoming } from "./exchange.ts";
import { NotSaved } from "./perform.ts";

export async function saveBody(
  response: Incoming,
  path: string,
  limit: number,
  expectedSha256: string | undefined,
): Promise<{ size: number; sha256: string }> {
  const folder = path.slice(0, path.lastIndexOf("/") + 1);
  const partial = `${folder}.evidence-${crypto.randomUUID()}.part`;
  const failed = (error: unknown): never => {
    throw new NotSaved(`failed to write "${path}": ${causeOf(error)}`);
  };
  await Deno.mkdir(folder, { recursive: true }).catch(failed);
  const old = await peek(path);
  if (old && !old.isFile) failed("it is not a regular file");
  // A file that is replaced keeps its mode, so a private one stays private.
  const mode = old ? old.mode! & 0o777 : undefined;
  using file = await Deno.open(partial, { write: true, createNew: true, mode }).catch(failed);
  try {
    const hash = createHash("sha256");
    const size = await readPieces(response, limit, async (piece) => {
      hash.update(piece);
      for (let at = 0; at < piece.length;) at += await file.write(piece.subarray(at)).catch(failed);
      response.watch?.restart();
    });
    const sha256 = hash.digest("hex");
    if (expectedSha256 !== undefined && sha256 !== expectedSha256.toLowerCase()) {
      throw new NotSaved(
        `the body's SHA-256 is ${sha256}, not ${expectedSha256}. Nothing was saved`,
      );
    }
    await file.sync().catch(failed);
    await Deno.rename(partial, path).catch(failed);
    return { size, sha256 };
  } catch (error) {
    await Deno.remove(partial).catch(() => {});
    throw error;
  }
}
