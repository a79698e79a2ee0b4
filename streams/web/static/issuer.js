// An issuer's page. It asks the API again whenever the stream shows that something has changed.

import { drawAlerts } from "./alerts.js";
import { drawCurve, drawHistory, drawPath } from "./charts.js";
import { byId, element, fill, notice, onChoice } from "./dom.js";
import { ask } from "./feed.js";
import { years } from "./format.js";
import { bondTable, facts, figures, tenorTable } from "./issuer_tables.js";

const PAUSE_MS = 1000;

export class IssuerPage {
  #board;
  #issuer = null;
  #tenor = null;
  #loaded = null; // what the last load was for
  #busy = null; // the load in hand

  constructor(board) {
    this.#board = board;
    onChoice(byId("tenors"), (tenor) => {
      this.#tenor = Number(tenor);
      this.#busy = null;
      this.draw();
    });
  }

  /** null closes the page. */
  open(issuer) {
    this.#issuer = issuer;
    this.#tenor = this.#loaded = this.#busy = null;
    byId("issuer-name").textContent = issuer;
    byId("issuer-facts").replaceChildren();
    byId("issuer-body").hidden = true;
  }

  async draw() {
    const { issuers, alertsVersion, freshness } = this.#board;
    if (this.#issuer === null || !freshness) return;
    const row = issuers.get(this.#issuer);
    notice(byId("issuer-problem"), row ? null : "There is no curve for this issuer.");
    if (!row) return this.open(this.#issuer);

    const wanted = String([row.sequence, row.age_days, row.spread_bp, this.#tenor, alertsVersion, freshness.redis]);
    if (this.#busy || wanted === this.#loaded) return;
    const turn = (this.#busy = {});
    const complete = await this.#load(row, turn);
    if (this.#busy !== turn) return;
    this.#loaded = complete ? wanted : null;
    setTimeout(() => {
      if (this.#busy !== turn) return;
      this.#busy = null;
      this.draw();
    }, PAUSE_MS);
  }

  /** True if everything came. A load that another has overtaken draws nothing. */
  async #load(row, turn) {
    const { issuer } = row;
    const tenor = row.tenors.includes(this.#tenor) ? this.#tenor : row.tenor;
    const priced = ask("bonds", { issuer }).catch((error) => ({ bonds: [], problem: error.message }));
    const answers = [ask("history", { issuer, tenor }), ...["curve", "alerts", "path", "marks"].map((route) => ask(route, { issuer }))];
    const [history, curve, { alerts } = {}, path, { marks: [mark] = [] } = {}] = await Promise.all(answers).catch(() => []);
    if (!curve || this.#busy !== turn) return false;

    const { bonds, problem } = await priced;
    if (this.#busy !== turn) return false;
    byId("issuer-body").hidden = false;
    byId("issuer").classList.toggle("stale-page", row.stale);
    byId("issuer").classList.toggle("marked-page", mark != null);
    const shown = { ...curve, ...mark };
    byId("curve-note").textContent = mark ? "carried by the market" : "";
    byId("path").hidden = mark != null || !path.times.length;
    byId("path-name").textContent = row.age_days ? path.date : "Today";
    byId("path-note").textContent = `${years(path.tenor)}, by New York time`;
    fill(byId("issuer-facts"), facts(curve, mark, row));
    fill(byId("issuer-figures"), figures(this.#board.issuers.get(issuer) ?? row));
    fill(byId("tenor-table"), tenorTable(shown));
    fill(byId("tenors"), curve.tenors.map((t) => element("button", { value: t, "aria-pressed": t === tenor }, years(t))));
    fill(byId("bonds"), bondTable(bonds));
    notice(byId("bonds-problem"), problem ?? (bonds.length ? null : "No eligible bonds."));
    drawAlerts(byId("issuer-alerts"), alerts, { named: false, none: "No alerts for this issuer." });
    await Promise.all([
      drawCurve(byId("curve-chart"), shown, bonds, mark ? "marked" : "accent"),
      drawHistory(byId("history-chart"), history, alerts, mark),
      byId("path").hidden || drawPath(byId("path-chart"), path),
    ]);
    return !problem;
  }
}
