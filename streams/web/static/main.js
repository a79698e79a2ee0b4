// Ties the feed to the two pages, and handles the address and the keyboard.

import { drawAlerts } from "./alerts.js";
import { byId, issuerLink, onChoice } from "./dom.js";
import { ask, follow, isOpen, board } from "./feed.js";
import { drawFreshness } from "./freshness.js";
import { IssuerPage } from "./issuer.js";
import { MarketPanel } from "./market.js";
import { drawSummary } from "./summary.js";
import { IssuerTable } from "./table.js";

const search = byId("search");
const table = new IssuerTable(byId("table"), board);
const marketPanel = new MarketPanel(board);
const issuerPage = new IssuerPage(board);
let alertFilter = "all";
let alertsDrawn = null;

const onMarketPage = () => !byId("market").hidden;

function draw() {
  drawFreshness(board);
  if (!onMarketPage()) return issuerPage.draw();
  drawSummary(board);
  marketPanel.draw();
  table.draw();
  drawAlertList();
}

function drawAlertList() {
  const wanted = `${board.alertsVersion} ${board.freshness?.date} ${alertFilter}`;
  if (wanted === alertsDrawn) return;
  alertsDrawn = wanted;
  const alerts = [...board.alerts.values()].reverse().filter((alert) => alertFilter === "all" || isOpen(alert));
  alerts.sort((a, b) => isPinned(b) - isPinned(a) || b.date.localeCompare(a.date) || weight(b) - weight(a));
  drawAlerts(byId("alerts"), alerts, { named: true, none: alertFilter === "all" ? "No alerts." : "No open alerts." });
}

const isPinned = (alert) => alert.scope === "market" && isOpen(alert);

/** Within a day, the open alerts that the market explains least come first. */
function weight(alert) {
  if (!isOpen(alert)) return -1;
  const expected = alert.from_bp + (alert.market_bp ?? 0);
  return Math.abs(alert.to_bp - expected) / Math.max(Math.abs(expected), 1);
}

function route() {
  const issuer = new URLSearchParams(location.hash.slice(1)).get("issuer");
  byId("market").hidden = issuer !== null;
  byId("issuer").hidden = issuer === null;
  document.title = issuer === null ? "Spreadstream" : `${issuer} · Spreadstream`;
  issuerPage.open(issuer);
  draw();
}

async function openChosen() {
  const cusip = search.value.trim();
  const issuer = table.chosen ?? (cusip ? await ask("price", { cusip }).then((bond) => bond.issuer, () => null) : null);
  if (issuer == null) {
    if (cusip) search.setCustomValidity("No issuer or priced bond matches.");
    return search.reportValidity();
  }
  location.hash = issuerLink(issuer);
  search.blur();
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (event.key === "/" && event.target !== search) {
    search.focus();
    search.select();
  } else if (event.key === "Escape" && !onMarketPage()) {
    location.hash = "";
  } else if (event.key === "Escape") {
    table.search((search.value = ""));
    search.blur();
  } else if (step && onMarketPage()) {
    if (event.target !== search) event.target.blur();
    table.move(step);
  } else if (event.key === "Enter" && onMarketPage() && !event.target.matches("a, button")) {
    openChosen();
  } else {
    return;
  }
  event.preventDefault();
}

search.addEventListener("input", () => {
  search.setCustomValidity("");
  if (!onMarketPage()) {
    history.pushState(null, "", "#");
    route();
  }
  byId("panes").firstElementChild.click();
  table.search(search.value);
});
onChoice(byId("panes"), (pane) => {
  byId("market").dataset.pane = pane;
  draw();
});
onChoice(byId("alert-filter"), (filter) => {
  alertFilter = filter;
  drawAlertList();
});
addEventListener("keydown", onKey);
addEventListener("hashchange", route);
route();
follow(draw);
