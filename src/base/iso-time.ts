let last = { ms: NaN, text: "" };

const digits = (value: number, length = 2): string => String(value).padStart(length, "0");

/** As `toISOString`, whose first call loads the time zones. Many entries share a millisecond. */
export function isoTime(ms: number): string {
  if (ms === last.ms) return last.text;
  const date = new Date(ms);
  const day = [
    digits(date.getUTCFullYear(), 4),
    digits(date.getUTCMonth() + 1),
    digits(date.getUTCDate()),
  ];
  const time = [
    digits(date.getUTCHours()),
    digits(date.getUTCMinutes()),
    digits(date.getUTCSeconds()),
  ];
  last = {
    ms,
    text: `${day.join("-")}T${time.join(":")}.${digits(date.getUTCMilliseconds(), 3)}Z`,
  };
  return last.text;
}
