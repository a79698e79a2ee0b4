// The market's panel: the index and its history, its groups, and the issuers that moved beyond it.

import { drawIndex } from "./charts.js";
import { byId, element, fill, issuerLink, notice, onChoice, span } from "./dom.js";
import { ask } from "./feed.js";
import { counted, direction, number, signed, whole } from "./format.js";

const MOVERS = 7;
const LEAST_BASE_BP = 50; // so that a few bp on a very tight spread are not a large share
const PAUSE_MS = 1000;

export class MarketPanel {
  #board;
  #group = "all";
  #moverDays = 5;
  #charted = null; // what the chart was last drawn for
  #busy = false;

  constructor(board) {
    this.#board = board;
    // A live button may be replaced between press and release, and the keyboard only clicks.
    for (const kind of ["pointerdown", "click"]) byId("groups").addEventListener(kind, (event) => this.#choose(event));
    onChoice(byId("mover-days"), (days) => {
      this.#moverDays = Number(days);
      this.draw();
    });
  }

  draw() {
    const { groups, issuers, freshness } = this.#board;
    const problem = whyNoIndex(groups.get("all"), freshness);
    notice(byId("index-problem"), problem);
    byId("index").classList.toggle("absent", problem !== null || !freshness);
    if (problem || !freshness) return;
    if (!groups.has(this.#group)) this.#group = "all";
    byId("index-name").textContent = `Index: ${groupName(this.#group)}`;
    fill(byId("groups"), [...groups.values()].sort(inGroupOrder).map((row) => groupButton(row, row.group === this.#group, groups.get("all").date)));
    fill(byId("movers"), movers([...issuers.values()], this.#moverDays));
    this.#chart();
  }

  #choose({ target }) {
    this.#group = target.closest("button")?.value ?? this.#group;
    this.draw();
  }

  async #chart() {
    const group = this.#group;
    const wanted = `${this.#board.groups.get(group)?.sequence} ${group}`;
    if (this.#busy || wanted === this.#charted || !byId("index-chart").clientWidth) return;
    this.#busy = true;
    const history = await ask("market/history", { group }).catch(() => null);
    if (history) await drawIndex(byId("index-chart"), history);
    this.#charted = history && wanted;
    setTimeout(() => {
      this.#busy = false;
      this.draw();
    }, PAUSE_MS);
  }
}

function whyNoIndex(index, freshness) {
  const missing = freshness?.missing_topics ?? [];
  if (missing.length) return `There is no market index, and quiet issuers are not marked: the broker lacks ${missing.join(" and ")}.`;
  if (!index) return "There is no market index yet.";
  if (index.spread_bp == null) return `Too few issuers traded on ${index.date} to tell the market's move, so marks are not moved.`;
  return null;
}

function groupName(group) {
  if (group === "all") return "All issuers";
  return group.startsWith("level:") ? `${group.slice(6).replace("-", "–")} bp` : group.replace("sector:", "");
}

const inGroupOrder = (a, b) => a.group.localeCompare(b.group, "en", { numeric: true });

function groupButton(row, chosen, date) {
  const change = row.date < date ? null : row.change_1d_bp;
  const traded = `${counted(row.issuers, "issuer")} on ${row.date}`;
  return element(
    "button",
    { value: row.group, "aria-pressed": chosen, title: row.spread_bp == null ? `Too few to tell: ${traded}` : traded },
    span("soft", groupName(row.group)),
    span(row.date < date ? "faint" : "", number(row.spread_bp)),
    span(direction(change), signed(change)),
  );
}

/** Ranked by share, since in bp the distressed would always lead. */
function movers(rows, days) {
  const found = rows
    .map((row) => ({ row, net: row[`net_${days}d_bp`], spread: row.traded_bp }))
    .filter(({ net }) => net >= 0.5)
    .map((mover) => ({ ...mover, share: mover.net / Math.max(mover.spread - mover.net, LEAST_BASE_BP) }))
    .sort((a, b) => b.share - a.share)
    .slice(0, MOVERS);
  const line = ({ row, net, share }) =>
    element(
      "li",
      {},
      element("a", { href: issuerLink(row.issuer), dir: "auto" }, row.issuer),
      span("soft", `${whole(net)} bp`),
      span(direction(share, 0.1), `${whole(100 * share)}%`),
    );
  return found.length ? found.map(line) : [element("li", { class: "empty" }, "None has widened beyond the market.")];
}
