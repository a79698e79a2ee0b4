// The small trend line of a table row.

import { direction } from "./format.js";

const SVG = "http://www.w3.org/2000/svg";
const [WIDTH, HEIGHT] = [92, 18];
const LEAST_RANGE = 0.1; // of the level, so that noise looks flat and a real move does not

export function trendLine() {
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("viewBox", `0 0 ${WIDTH} ${HEIGHT}`);
  svg.setAttribute("preserveAspectRatio", "none");
  svg.setAttribute("aria-hidden", "true");
  svg.append(document.createElementNS(SVG, "path"), document.createElementNS(SVG, "path"));
  return svg;
}

/** A dashed line leads from the last of `values` to the `mark`, if there is one. */
export function drawTrend(svg, values, mark) {
  const known = [...values, mark].filter((value) => value != null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const least = Math.max(5, LEAST_RANGE * Math.abs(high));
  const scale = (HEIGHT - 3) / Math.max(high - low, least);
  const point = (value, index) => {
    const x = 1 + (index * (WIDTH - 2)) / (values.length - 1);
    return `${x.toFixed(1)} ${(HEIGHT / 2 - (value - (low + high) / 2) * scale).toFixed(1)}`;
  };
  const points = values.flatMap((value, index) => (value == null ? [] : [point(value, index)]));
  svg.firstChild.setAttribute("d", points.length ? `M${points.join("L")}h0` : "");
  const carried = mark == null ? [] : [...points.slice(-1), point(mark, values.length - 1)];
  svg.lastChild.setAttribute("d", carried.length ? `M${carried.join("L")}h0` : "");
  svg.setAttribute("class", `trend ${known.length ? direction(known.at(-1) - known[0], least) : ""}`);
}
