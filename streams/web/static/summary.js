// The strip of market-wide figures.

import { byId, element, figure, fill, span } from "./dom.js";
import { isOpen } from "./feed.js";
import { bp, direction, number, signed, years } from "./format.js";

function median(values) {
  const sorted = Float64Array.from(values).sort();
  return sorted.length ? (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2 : null;
}

export function drawSummary(market) {
  const rows = [...market.issuers.values()];
  const fresh = rows.filter((row) => !row.stale);
  const defined = (field) => fresh.map((row) => row[field]).filter((value) => value != null);
  const changes = defined("change_1d_bp");
  const change = median(changes);
  const moved = (way) => span(way, number(changes.filter((value) => direction(value) === way).length));
  const open = [...market.alerts.values()].filter(isOpen).length;
  const stale = rows.length - fresh.length;
  fill(byId("summary"), [
    figure(`Median ${years(rows[0]?.tenor ?? 5)}`, bp(median(defined("spread_bp"))), "bp"),
    figure("Median 1d", span(direction(change, 0.05), signed(change)), "bp"),
    figure("Wider / tighter", element("span", {}, moved("wider"), span("faint", " / "), moved("tighter"))),
    figure("Issuers", number(rows.length), stale ? `${number(stale)} stale` : null),
    figure("Traded today", number(rows.filter((row) => row.age_days === 0).length)),
    figure("Open alerts", span(open ? "wider" : "", number(open))),
  ]);
}
