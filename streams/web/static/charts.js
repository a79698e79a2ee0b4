// The two charts of an issuer's page.

import { bp, number, range, signed, years } from "./format.js";
import { band, colour, plain, plot } from "./plot.js";

const YEAR_MS = 365 * 86400e3;

const labelled = (mode, points, style) => ({
  mode,
  x: points.map(([x]) => x),
  y: points.map(([, y]) => y),
  hovertext: points.map(([, , text]) => text),
  hoverinfo: "text",
  ...style,
});

const withBand = (series, i) => `${bp(series.spread_bp[i])} bp (${range(series.lower_bp[i], series.upper_bp[i])})`;

export function drawCurve(node, curve, bonds) {
  const { tenors, spread_bp: spreads, extrapolated } = curve;
  const line = { color: colour("accent"), width: 2 };
  const points = tenors.map((t, i) => [t, spreads[i], `${years(t)}: ${withBand(curve, i)}${extrapolated[i] ? ", extrapolated" : ""}`]);
  const supported = spreads.map((spread, i) => (extrapolated[i] ? null : spread));
  const bondPoints = (traded) =>
    bonds.filter((bond) => (bond.traded_z_bp != null) === traded).map((bond) => bondPoint(bond, traded));
  const traces = [
    band(tenors, curve.lower_bp, curve.upper_bp),
    labelled("lines", points, { line: { ...line, width: 1.5, dash: "dot" } }),
    { x: tenors, y: supported, mode: "lines+markers", line, marker: { size: 4 }, hoverinfo: "skip" },
    labelled("markers", bondPoints(false), { marker: { symbol: "circle-open", size: 7, color: colour("soft") } }),
    labelled("markers", bondPoints(true), { marker: { size: 8, color: colour("caution"), line: { width: 1, color: colour("ground") } } }),
  ];
  return plot(node, curve.issuer, traces, { ticksuffix: "y", rangemode: "tozero" });
}

function bondPoint(bond, traded) {
  const [z, price, cheap] = traded
    ? [bond.traded_z_bp, bond.traded_price, bond.traded_cheap_bp]
    : [bond.fair_z_bp, bond.price, bond.cheap_bp];
  const lines = [
    `${plain(bond.cusip)}  ${number(bond.coupon, 3)}% ${bond.maturity}`,
    `${traded ? "Traded" : "Fair"} ${number(price, 3)}, Z ${bp(z)} bp`,
    `${signed(cheap)} bp to the curve`,
  ];
  return [(Date.parse(bond.maturity) - Date.parse(bond.date)) / YEAR_MS, z, lines.join("<br>")];
}

export function drawHistory(node, history, alerts) {
  const { dates, spread_bp: spreads, status } = history;
  const accent = colour("accent");
  const points = dates.map((date, i) => [date, spreads[i], `${date}, ${status[i]}<br>${withBand(history, i)}`]);
  const marks = alerts
    .filter((alert) => alert.status !== "retracted" && dates.includes(alert.opened))
    .map((alert) => [alert.opened, spreads[dates.indexOf(alert.opened)], `${plain(alert.rule)}<br>opened ${alert.opened}, now ${alert.status}`]);
  const traces = [
    band(dates, history.lower_bp, history.upper_bp),
    labelled(dates.length > 45 ? "lines" : "lines+markers", points, { line: { color: accent, width: 1.5 }, marker: { size: 3 } }),
    labelled("markers", points.filter((_, i) => status[i] === "provisional"), {
      marker: { size: 8, color: colour("ground"), line: { color: accent, width: 1.5 } },
    }),
    labelled("markers", marks, { marker: { symbol: "triangle-up", size: 12, color: colour("wider") } }),
  ];
  // Left to itself, Plotly divides a short history into hours.
  const ticks = dates.length && Date.parse(dates.at(-1)) - Date.parse(dates[0]) < YEAR_MS / 40 ? { tickvals: dates } : {};
  return plot(node, `${history.tenor} ${history.issuer}`, traces, { type: "date", tickformat: "%-d %b", nticks: 8, ...ticks });
}
