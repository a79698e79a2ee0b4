// The charts of an issuer's page, and of the index.

import { bp, number, range, signed, years } from "./format.js";
import { band, colour, plain, plot, spreadAxis } from "./plot.js";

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
const openDay = () => ({ marker: { size: 8, color: colour("ground"), line: { color: colour("accent"), width: 1.5 } } });
const edges = (series) => [...series.lower_bp, ...series.upper_bp];

export function drawCurve(node, curve, bonds, shade) {
  const { tenors, spread_bp: spreads, extrapolated } = curve;
  const line = { color: colour(shade), width: 2 };
  const points = tenors.map((t, i) => [t, spreads[i], `${years(t)}: ${withBand(curve, i)}${extrapolated[i] ? ", extrapolated" : ""}`]);
  const supported = spreads.map((spread, i) => (extrapolated[i] ? null : spread));
  const bondPoints = (traded) =>
    bonds.filter((bond) => (bond.traded_z_bp != null) === traded).map((bond) => bondPoint(bond, traded));
  const traces = [
    band(tenors, curve.lower_bp, curve.upper_bp, shade),
    labelled("lines", points, { line: { ...line, width: 1.5, dash: "dot" } }),
    { x: tenors, y: supported, mode: "lines+markers", line, marker: { size: 4 }, hoverinfo: "skip" },
    labelled("markers", bondPoints(false), { marker: { symbol: "circle-open", size: 7, color: colour("soft") } }),
    labelled("markers", bondPoints(true), { marker: { size: 8, color: colour("caution"), line: { width: 1, color: colour("ground") } } }),
  ];
  const plotted = [...spreads, ...bonds.map((bond) => bond.traded_z_bp ?? bond.fair_z_bp)];
  return plot(node, curve.issuer, traces, { ticksuffix: "y", rangemode: "tozero" }, spreadAxis(plotted, edges(curve)));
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

export function drawHistory(node, history, alerts, mark) {
  const { dates, spread_bp: spreads, status } = history;
  const accent = colour("accent");
  const points = dates.map((date, i) => [date, spreads[i], `${date}, ${status[i]}<br>${withBand(history, i)}`]);
  const openings = alerts
    .filter((alert) => alert.status !== "retracted" && dates.includes(alert.opened))
    .map((alert) => [alert.opened, spreads[dates.indexOf(alert.opened)], `${plain(alert.rule)}<br>opened ${alert.opened}, now ${alert.status}`]);
  const traces = [
    band(dates, history.lower_bp, history.upper_bp),
    labelled(dates.length > 45 ? "lines" : "lines+markers", points, { line: { color: accent, width: 1.5 }, marker: { size: 3 } }),
    labelled("markers", points.filter((_, i) => status[i] === "provisional"), openDay()),
    labelled("markers", openings, { marker: { symbol: "triangle-up", size: 12, color: colour("wider") } }),
  ];
  const carried = mark ? sinceLastTrade(history, mark) : { dates: [], spread_bp: [], lower_bp: [], upper_bp: [] };
  if (mark) {
    const tip = [[mark.date, carried.spread_bp[1], `${mark.date}, mark<br>${withBand(carried, 1)}`]];
    traces.push(
      band(carried.dates, carried.lower_bp, carried.upper_bp, "marked"),
      { x: carried.dates, y: carried.spread_bp, mode: "lines", line: { color: colour("marked"), width: 1.5, dash: "dash" }, hoverinfo: "skip" },
      labelled("markers", tip, { marker: { symbol: "diamond", size: 9, color: colour("marked") } }),
    );
  }
  const scale = spreadAxis([...spreads, ...carried.spread_bp], [...edges(history), ...edges(carried)]);
  return plot(node, `${history.tenor} ${history.issuer}`, traces, dateAxis([...dates, ...carried.dates.slice(1)]), scale);
}

function sinceLastTrade(history, mark) {
  const ends = (field) => [history[field].at(-1), mark[field][mark.tenors.indexOf(history.tenor)]];
  return { dates: [history.dates.at(-1), mark.date], spread_bp: ends("spread_bp"), lower_bp: ends("lower_bp"), upper_bp: ends("upper_bp") };
}

function dateAxis(dates) {
  // Left to itself, Plotly divides a short history into hours.
  const ticks = dates.length && Date.parse(dates.at(-1)) - Date.parse(dates[0]) < YEAR_MS / 40 ? { tickvals: dates } : {};
  return { type: "date", tickformat: "%-d %b", nticks: 6, ...ticks };
}

export function drawPath(node, path) {
  const times = path.times.map((time) => `${path.date} ${time}`);
  const points = times.map((time, i) => [time, path.spread_bp[i], `${path.times[i]}<br>${withBand(path, i)}`]);
  const traces = [
    band(times, path.lower_bp, path.upper_bp),
    labelled("lines+markers", points, { line: { color: colour("accent"), width: 1.5 }, marker: { size: times.length > 45 ? 1 : 4 } }),
  ];
  const hours = [[...path.times, "08:00"].sort()[0], [...path.times, "17:00"].sort().at(-1)].map((time) => `${path.date} ${time}`);
  return plot(node, `${path.date} ${path.issuer}`, traces, { type: "date", tickformat: "%H:%M", nticks: 5, range: hours });
}

export function drawIndex(node, { group, dates, status, spread_bp: spreads, issuers }) {
  const accent = colour("accent");
  const points = dates.map((date, i) => [date, spreads[i], `${date}, ${status[i]}<br>${bp(spreads[i])} bp, from ${number(issuers[i])} issuers`]);
  const traces = [
    labelled(dates.length > 20 ? "lines" : "lines+markers", points, { line: { color: accent, width: 1.5 }, marker: { size: 3 } }),
    labelled("markers", points.filter((_, i) => status[i] === "provisional"), openDay()),
  ];
  return plot(node, group, traces, dateAxis(dates), spreadAxis(spreads));
}
