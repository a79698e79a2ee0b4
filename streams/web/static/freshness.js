// The top bar's dates and feed light, and the outage banner.

import { byId, notice, show } from "./dom.js";
import { duration } from "./format.js";

const LIVE_SECONDS = 60;

export function drawFreshness({ freshness, lost }) {
  notice(byId("outage"), outage(freshness, lost));
  document.body.classList.toggle("frozen", lost || freshness?.broker === false);
  show(byId("feed"), ...light(freshness, lost));
  if (!freshness) return;
  const age = freshness.treasury_age_days;
  show(byId("market-date"), freshness.date ?? "–");
  show(byId("treasury-date"), (freshness.treasury_date ?? "–") + (age ? ` (${age}d old)` : ""), age ? "caution" : "");
}

function outage(freshness, lost) {
  if (lost) return "The server cannot be reached. These figures are not updating. Retrying.";
  if (freshness?.broker === false) return `These figures are not updating. ${freshness.problem}`;
  if (freshness?.redis === false) return "Redis cannot be reached. There are no bond prices, and curves may lag. Retrying.";
  return null;
}

function light(freshness, lost) {
  if (lost) return ["Offline", "feed down"];
  if (!freshness) return ["Connecting", "feed"];
  if (!freshness.broker) return ["No feed", "feed down"];
  if (!freshness.redis) return ["No Redis", "feed down"];
  if (!freshness.updates) return ["No updates yet", "feed caution"];
  const quiet = freshness.quiet_seconds;
  if (quiet >= LIVE_SECONDS) return [`Quiet for ${duration(quiet)}`, "feed caution"];
  return [quiet < 5 ? "Live" : `Live, ${duration(quiet)} ago`, "feed live"];
}
