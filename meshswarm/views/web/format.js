// Numbers, times and names as words.

const digits = new Intl.NumberFormat("en", { maximumSignificantDigits: 5 });
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });

export const VERDICT_SIGNS = { pass: "✓", fail: "✕", unknown: "?", live: "●" };

export const number = (value, unit = "") => `${(Math.abs(value) >= 1e4 ? whole : digits).format(value)} ${unit}`.trim();
/** For an axis, all of whose ticks take the form that its `largest` needs. */
export const brief = (value, largest = value) =>
  (Math.abs(largest) >= 1e4 && Math.abs(value) >= 1e3 ? compact : digits).format(value);
export const seconds = (t, places = 3) => `${t.toFixed(places)} s`;
export const percent = (share) => `${Number((100 * share).toFixed(1))}%`;
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const clip = (words, most) => (words.length > most ? `${words.slice(0, most - 1)}…` : words);
/** Names often differ only at their end, so that stays. */
export const abridge = (name, most) => (name.length > most ? `${name.slice(0, most - 8)}…${name.slice(-7)}` : name);
export const capital = (words) => words.charAt(0).toUpperCase() + words.slice(1);
export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const naturally = new Intl.Collator("en", { numeric: true }).compare;

export function few(names, most = 3, count = names.length) {
  const named = names.slice(0, most);
  return named.join(", ") + (count > named.length ? ` and ${number(count - named.length)} more` : "");
}

/** For a band of the overview, or the data of a fault's record. */
export function faultName({ kind, rate, agents = [], count, links = [] }) {
  const how = rate === undefined || rate === null ? "" : kind === "drift" ? ` ×${rate}` : ` ${percent(rate)}`;
  const pairs = links.map((ends) => ends.join("–"));
  return `${kind}${how}${agents.length ? ` of ${few(agents, 2, count)}` : ""}${pairs.length ? ` on ${few(pairs, 2)}` : ""}`;
}

/** Names by id. A name that nodes share gets the id beside it, or gives way to it if it is a filler such as 0. */
export function distinctNames(names) {
  const holders = Map.groupBy(names, ([, name]) => name);
  const shared = (id, name) => (/\p{L}/u.test(name) ? `${name} (${id})` : id);
  return new Map(names.map(([id, name]) => [id, holders.get(name).length > 1 ? shared(id, name) : name]));
}

/** The least and the greatest. `Math.min(...values)` overflows the stack on a long list. */
export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return [low, high];
}

/** The least of 1, 2 or 5 times a power of ten that is at least `rough`. */
export function roundStride(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough * (1 - 1e-9));
}
