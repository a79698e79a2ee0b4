// Ties the feed to the two pages, and handles the address and the keyboard.

import { drawAlerts } from "./alerts.js";
import { byId, issuerLink, onChoice } from "./dom.js";
import { ask, follow, isOpen, market } from "./feed.js";
import { drawFreshness } from "./freshness.js";
import { IssuerPage } from "./issuer.js";
import { drawSummary } from "./summary.js";
import { MarketTable } from "./table.js";

const search = byId("search");
const table = new MarketTable(byId("table"), market);
const issuerPage = new IssuerPage(market);
let alertFilter = "all";
let alertsDrawn = null;

const onMarketPage = () => !byId("market").hidden;

function draw() {
  drawFreshness(market);
  if (!onMarketPage()) return issuerPage.draw();
  drawSummary(market);
  table.draw();
  drawAlertList();
}

function drawAlertList() {
  const wanted = `${market.alertsVersion} ${market.freshness?.date} ${alertFilter}`;
  if (wanted === alertsDrawn) return;
  alertsDrawn = wanted;
  const alerts = [...market.alerts.values()].reverse().filter((alert) => alertFilter === "all" || isOpen(alert));
  alerts.sort((a, b) => b.date.localeCompare(a.date));
  drawAlerts(byId("alerts"), alerts, { named: true, none: alertFilter === "all" ? "No alerts." : "No open alerts." });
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
onChoice(byId("panes"), (pane) => (byId("market").dataset.pane = pane));
onChoice(byId("alert-filter"), (filter) => {
  alertFilter = filter;
  drawAlertList();
});
addEventListener("keydown", onKey);
addEventListener("hashchange", route);
route();
follow(draw);
