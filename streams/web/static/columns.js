// The table of issuers's columns: what each is called, sorts by and shows.

import { element, issuerLink, show, span } from "./dom.js";
import { bp, direction, keyExtrapolated, number, percent, range, signed, state, tier, years } from "./format.js";
import { drawTrend, trendLine } from "./trend.js";

const OTHER_TENORS = [2, 10, 30];
const NOTABLE_SHARE = 0.03; // of the spread

function column(id, label, hint, value, format, style = () => "soft") {
  return { id, label, hint, value, draw: (cell, row) => show(cell, format(value(row)), style(row)) };
}

function change(days) {
  const value = (row) => row[`change_${days}d_bp`];
  const hint = `Change over ${days} trading day${days > 1 ? "s" : ""}`;
  return column(`change${days}`, `Δ ${days}d`, hint, value, signed, (row) => direction(value(row), Math.sqrt(days)));
}

const net = column("net", "Net 1d", "The move that today's prints show, less the market's part", (row) => row.net_1d_bp, signed, (row) =>
  direction(row.net_1d_bp, Math.max(1, NOTABLE_SHARE * row.spread_bp)),
);

const band = {
  id: "band",
  label: "95% band",
  hint: "Sorts by its width",
  value: (row) => (row.upper_bp == null || row.lower_bp == null ? null : row.upper_bp - row.lower_bp),
  draw: (cell, row) => show(cell, range(row.lower_bp, row.upper_bp, number), "faint"),
};

function atTenor(tenor) {
  const value = (row) => row.curve_bp[row.tenors.indexOf(tenor)];
  const style = (row) => (row.extrapolated[row.tenors.indexOf(tenor)] ? "extrapolated" : "soft");
  return column(`tenor${tenor}`, years(tenor), `Spread at ${tenor} years`, value, number, style);
}

const issuer = {
  id: "issuer",
  label: "Issuer",
  hint: "Name",
  ascending: true,
  value: (row) => row.issuer.toLowerCase(),
  content: () => [element("a", { dir: "auto" }), span("tier", "")],
  draw({ children: [link, tag] }, row) {
    show(tag, tier(row)?.slice(0, 3) ?? "", "tier");
    tag.title = `The curve of ${row.seniority} debt`;
    show(link, row.issuer);
    link.title = row.issuer;
    link.href = issuerLink(row.issuer);
  },
};

const asOf = {
  id: "state",
  label: "State",
  hint: "Provisional, final, revised, or a mark with the trading days since the last print",
  value: (row) => row.age_days,
  draw(cell, row) {
    show(cell, ...state(row));
    cell.title = `${row.date}, ${row.status}${row.mark ? `. Last traded on ${row.last_traded}` : ""}`;
  },
};

const trend = {
  id: "trend",
  label: "30 days",
  content: () => [trendLine()],
  draw: (cell, row) => drawTrend(cell.firstChild, row.trend_bp, row.mark?.spread_bp),
};

export function columnsFor({ tenor, tenors }) {
  const keyStyle = (row) => (keyExtrapolated(row) ? "extrapolated" : "");
  const defaultStyle = (row) => keyStyle(row) || "soft";
  return [
    issuer,
    asOf,
    trend,
    column("spread", years(tenor), `Spread at ${tenor} years`, (row) => row.spread_bp, bp, keyStyle),
    band,
    ...[1, 5, 20].map(change),
    net,
    ...OTHER_TENORS.filter((other) => other !== tenor && tenors.includes(other)).map(atTenor),
    column("default", `PD ${years(tenor)}`, "Risk-neutral default probability", (row) => row.default_probability, percent, defaultStyle),
    column("prints", "Prints", "Prints used on the curve's date", (row) => row.prints, number, () => "faint"),
    column("bonds", "Bonds", "Bonds traded on the curve's date", (row) => row.bonds, number, () => "faint"),
  ];
}
