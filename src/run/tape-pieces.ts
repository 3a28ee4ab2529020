/**
 * Cuts replay data into pieces of bounded size. Writing one takes several copies of it, which for a
 * whole body of 64 MiB would pass the memory limit.
 */
import type { TapeRecord } from "./tape.ts";

export const PIECE_CHARACTERS = 1 << 20;

/** The start of the text at place `at` in the next record that is not a part. */
type Part = [type: "part", at: number, text: string];

/** JSON text, or a record that is too long to be turned into that at once. */
export type Unwritten = string | TapeRecord;

function isLong(member: unknown): boolean {
  return typeof member === "string" && member.length > PIECE_CHARACTERS;
}

export function unwritten(record: TapeRecord): Unwritten {
  return record.some(isLong) ? record : JSON.stringify(record);
}

/** Each function makes one piece, a JSON array, so that only one need be in memory at a time. */
export function piecesOf(records: Unwritten[]): (() => string)[] {
  const pieces: (() => string)[] = [];
  const texts: string[] = [];
  for (const record of records) {
    if (typeof record === "string") {
      texts.push(record);
      continue;
    }
    const at = record.findIndex(isLong);
    let rest = record[at] as string;
    for (; isLong(rest); rest = rest.slice(PIECE_CHARACTERS)) {
      const before = texts.splice(0);
      const part: Part = ["part", at, rest.slice(0, PIECE_CHARACTERS)];
      pieces.push(() => `[${[...before, JSON.stringify(part)]}]`);
    }
    texts.push(JSON.stringify((record as unknown[]).with(at, rest)));
  }
  if (texts.length > 0) pieces.push(() => `[${texts}]`);
  return pieces;
}

/** Gives a function that takes each piece in turn, and returns the records that end in it. */
export function pieceReader(): (piece: string) => TapeRecord[] {
  let begun: { at: number; text: string } | undefined;
  return (piece) => {
    const records: TapeRecord[] = [];
    for (const record of JSON.parse(piece) as (TapeRecord | Part)[]) {
      if (record[0] === "part") {
        begun = { at: record[1], text: (begun?.text ?? "") + record[2] };
        continue;
      }
      if (begun) (record as unknown[])[begun.at] = begun.text + record[begun.at];
      begun = undefined;
      records.push(record);
    }
    return records;
  };
}
