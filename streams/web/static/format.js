// Figures as text. An undefined value is a dash, never a zero.

const formats = [0, 1, 2, 3].map(
  (digits) => new Intl.NumberFormat("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits }),
);

export function number(value, digits = 0) {
  if (value == null) return "–";
  const text = formats[digits].format(Math.abs(value));
  return value < 0 && /[1-9]/.test(text) ? `−${text}` : text;
}

export const bp = (value) => number(value, Math.abs(value) >= 1000 ? 0 : 1);
export const signed = (value) => (value >= 0.05 ? "+" : "") + bp(value);
export const percent = (value, digits = 1) => (value == null ? "–" : `${number(100 * value, digits)}%`);
export const range = (low, high, format = bp) => (low == null || high == null ? "–" : `${format(low)} – ${format(high)}`);
export const whole = (value) => (value >= 0.5 ? "+" : "") + number(value);
export const years = (tenor) => `${tenor}y`;
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/** The class of a change. Small ones stay grey, so that colour means something. */
export function direction(change, threshold = 1) {
  if (change == null || Math.abs(change) < threshold) return "faint";
  return change > 0 ? "wider" : "tighter";
}

export function duration(seconds) {
  if (seconds < 60) return `${seconds} s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}

/** The text and class that say how far a row can be trusted. */
export function state(row) {
  if (row.mark) return [`mark ${row.age_days}d`, "state marked"];
  if (row.stale) return [`${row.age_days}d old`, "state stale"];
  if (row.status === "provisional") return ["prov.", "state provisional"];
  if (row.status === "revised") return ["revised", "state revised"];
  return [row.age_days ? `${row.age_days}d old` : "final", "state"];
}

export const tier = (row) => (row.seniority && row.seniority !== "senior" ? row.seniority : null);
export const keyExtrapolated = (row) => row.extrapolated[row.tenors.indexOf(row.tenor)];
