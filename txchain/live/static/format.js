// Numbers as text.

const PREFIXES = ["n", "µ", "m", "", "k", "M", "G", "T"];

export const sum = (values) => values.reduce((a, b) => a + b, 0);
export const grouped = (count) => Math.round(count).toLocaleString("en-US");
export const decibels = (value) => value.toFixed(1).replace("-", "−");

// Three digits and a unit with its prefix, such as ["12.5", "Mbit/s"].
export function scaled(value, unit) {
  const rounded = Number(value.toPrecision(3));
  const step = rounded ? Math.min(Math.max(Math.floor(Math.log10(Math.abs(rounded)) / 3), -3), 4) : 0;
  return [(rounded / 1000 ** step).toPrecision(3), PREFIXES[step + 3] + unit];
}

// The same without trailing zeros, such as "1 MHz".
export function quantity(value, unit = "") {
  const [digits, prefixed] = scaled(value, unit);
  return `${Number(digits)} ${prefixed}`.trim().replace("-", "−");
}

export const counted = (count) => (count < 1e6 ? grouped(count) : quantity(count));

// A ratio arrives as [parts, wholes], each by user. This takes one user's, or the sums over all.
export function share([parts, wholes], user) {
  const [part, whole] = user === undefined ? [sum(parts), sum(wholes)] : [parts[user], wholes[user]];
  return { part, whole, value: whole ? part / whole : null };
}

export function errorRate({ value }) {
  if (value === null) return "–";
  return value ? value.toExponential(1).replace("e+0", "").replace("-", "−") : "0";
}

export function duration(seconds) {
  const [hours, minutes, rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  return `${hours}:${String(minutes).padStart(2, "0")}:${String(rest).padStart(2, "0")}`;
}
