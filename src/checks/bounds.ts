/** `min` and `max`, both inclusive. */
import type { Validation } from "./check-type.ts";
import { number } from "./fields.ts";
import { optional } from "./shapes.ts";

export interface Bounds {
  min?: number;
  max?: number;
}

export const boundFields = {
  min: optional(number, "The least value that passes."),
  max: optional(number, "The greatest value that passes."),
};

export function validateBounds(
  bounds: Bounds | undefined,
  validation: Validation,
  path = ["expect"],
): void {
  const { min = -Infinity, max = Infinity } = bounds ?? {};
  if (min > max) validation.fault([...path, "min"], `"min" is above "max", so nothing could pass`);
}

/** NaN is within no bounds, not even none. */
export function isWithin(value: number, { min = -Infinity, max = Infinity }: Bounds): boolean {
  return value >= min && value <= max;
}

/** Empty for no bounds. */
export function describeBounds({ min, max }: Bounds): string {
  if (min === undefined) return max === undefined ? "" : `at most ${max}`;
  if (max === undefined) return `at least ${min}`;
  return min === max ? `exactly ${min}` : `from ${min} to ${max}`;
}
