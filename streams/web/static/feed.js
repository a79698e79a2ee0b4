// The server's event stream and API, and the page's copy of the market.

const MAX_ALERTS = 2000;
const RETRY_MS = 2000;
const SILENCE_MS = 15000; // the server sends an event every second

export const market = {
  issuers: new Map(),
  alerts: new Map(), // oldest change first
  alertsVersion: 0,
  freshness: null,
  lost: false,
};

export const isOpen = (alert) => alert.status === "raised" || alert.status === "escalated";

export async function ask(route, query) {
  // Not a relative address: fetch refuses one if the page was opened with a password in its own.
  const url = new URL(`api/${route}?${new URLSearchParams(query)}`, location.origin + location.pathname);
  const response = await fetch(url);
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

/** Keep `market` up to date, and call `changed` at most once a frame. */
export function follow(changed) {
  let source, timer, frame;

  function notify() {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(changed);
  }

  function lose() {
    source.close();
    market.lost = true;
    after(RETRY_MS, connect);
    notify();
  }

  function after(delay, action) {
    clearTimeout(timer);
    timer = setTimeout(action, delay);
  }

  function receive(event) {
    apply(JSON.parse(event.data), event.type === "snapshot");
    after(SILENCE_MS, lose);
    notify();
  }

  function connect() {
    source?.close();
    clearTimeout(timer);
    // Browsers allow six connections to a server, so a hidden tab gives its own back.
    if (document.hidden) return;
    source = new EventSource("api/stream");
    source.addEventListener("snapshot", receive);
    source.addEventListener("update", receive);
    source.addEventListener("error", lose);
    after(SILENCE_MS, lose);
  }

  document.addEventListener("visibilitychange", connect);
  connect();
}

function apply({ freshness, issuers, removed, alerts }, isSnapshot) {
  if (isSnapshot) {
    market.issuers.clear();
    market.alerts.clear();
  }
  for (const row of issuers) market.issuers.set(row.issuer, row);
  for (const name of removed) market.issuers.delete(name);
  for (const alert of alerts) {
    market.alerts.delete(alert.id);
    market.alerts.set(alert.id, alert);
  }
  while (market.alerts.size > MAX_ALERTS) {
    const all = [...market.alerts.values()];
    market.alerts.delete((all.find((alert) => !isOpen(alert)) ?? all[0]).id);
  }
  if (isSnapshot || alerts.length) market.alertsVersion += 1;
  market.freshness = freshness;
  market.lost = false;
}
