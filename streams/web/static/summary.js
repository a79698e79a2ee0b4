// The strip of market-wide figures.

import { byId, element, figure, fill, span } from "./dom.js";
import { isOpen } from "./feed.js";
import { bp, direction, number, signed, whole, years } from "./format.js";

function median(values) {
  const sorted = Float64Array.from(values).sort();
  return sorted.length ? (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2 : null;
}

function indexFigures(index) {
  const { change_1d_bp: day, change_20d_bp: month } = index;
  return [
    figure("Index 5y", bp(index.spread_bp), "bp"),
    figure("Index Δ 1d", span(direction(day, 0.05), signed(day)), month == null ? "bp" : `20d ${whole(month)}`),
  ];
}

export function drawSummary(board) {
  const rows = [...board.issuers.values()];
  const fresh = rows.filter((row) => !row.stale);
  const traded = fresh.filter((row) => !row.mark);
  const defined = (field) => traded.map((row) => row[field]).filter((value) => value != null);
  const changes = defined("change_1d_bp");
  const change = median(changes);
  const moved = (way) => span(way, number(changes.filter((value) => direction(value) === way).length));
  const open = [...board.alerts.values()].filter(isOpen).length;
  const count = (noun, many) => many && `${number(many)} ${noun}`;
  const quiet = [count("marked", rows.filter((row) => row.mark).length), count("stale", rows.length - fresh.length)];
  const index = board.groups.get("all");
  const medians = [
    figure(`Median ${years(rows[0]?.tenor ?? 5)}`, bp(median(defined("spread_bp"))), "bp"),
    figure("Median 1d", span(direction(change, 0.05), signed(change)), "bp"),
  ];
  fill(byId("summary"), [
    ...(index?.spread_bp == null ? medians : indexFigures(index)),
    figure("Wider / tighter", element("span", {}, moved("wider"), span("faint", " / "), moved("tighter"))),
    figure("Issuers", number(rows.length), quiet.filter(Boolean).join(", ")),
    figure("Traded today", number(rows.filter((row) => row.age_days === 0).length)),
    figure("Open alerts", span(open ? "wider" : "", number(open))),
  ]);
}
