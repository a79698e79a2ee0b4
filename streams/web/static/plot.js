// Plotly, loaded on first use, with the page's look.

const MANYFOLD = 6;
let loading;

// Plotly's own resizing misses a chart that was hidden while the window changed.
const sizeOf = (node) => ({ width: node.clientWidth, height: node.clientHeight });
const resizing = new ResizeObserver((entries) => {
  for (const { target } of entries) if (target.clientWidth) window.Plotly.relayout(target, sizeOf(target));
});

function plotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "vendor/plotly.min.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      loading = null;
      script.remove();
      reject(new Error("The chart library did not load."));
    };
    document.head.append(script);
  });
  return loading;
}

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Plotly reads tags and entities in its labels, so text from the feed must be escaped. */
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** A shaded band, broken wherever it is undefined. */
export function band(x, lower, upper, shade = "accent") {
  const runs = [[]];
  x.forEach((_, i) => (lower[i] == null || upper[i] == null ? runs.push([]) : runs.at(-1).push(i)));
  const outline = (up, down) => runs.flatMap((run) => [...run.map((i) => up[i]), ...[...run].reverse().map((i) => down[i]), null]);
  const fillcolor = `${colour(shade)}26`;
  return { x: outline(x, x), y: outline(upper, lower), mode: "lines", fill: "toself", fillcolor, line: { width: 0 }, hoverinfo: "skip" };
}

/** A logarithmic axis where the spreads differ manyfold. A band may reach below zero, so the range is given. */
export function spreadAxis(spreads, edges = []) {
  const known = spreads.filter((value) => value != null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  if (!(low > 0 && high > MANYFOLD * low)) return {};
  const shown = [...known, ...edges.filter((edge) => edge > low / 2 && edge < 2 * high)].map(Math.log10);
  const tickvals = [0, 1, 2, 3, 4, 5].flatMap((power) => [1, 2, 5].map((digit) => digit * 10 ** power));
  return { type: "log", range: [Math.min(...shown) - 0.05, Math.max(...shown) + 0.05], tickvals };
}

/** The user's zoom is kept for as long as `subject` stays the same. */
export async function plot(node, subject, traces, xaxis, yaxis = {}) {
  const axis = { gridcolor: colour("line"), zerolinecolor: colour("faint"), automargin: true, fixedrange: matchMedia("(pointer: coarse)").matches };
  const layout = {
    uirevision: subject,
    margin: { l: 48, r: 24, t: 6, b: 30 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: getComputedStyle(node).fontFamily, size: 11, color: colour("faint") },
    hoverlabel: { bgcolor: colour("raised"), bordercolor: colour("line"), font: { color: colour("text"), size: 12 }, align: "left" },
    showlegend: false,
    xaxis: { ...axis, zeroline: false, ...xaxis },
    yaxis: { ...axis, tickformat: ",~f", ticklabelstandoff: 6, type: "linear", ...yaxis },
  };
  try {
    const { react } = await plotly();
    await react(node, traces, { ...layout, ...sizeOf(node) }, { displayModeBar: false, showTips: false });
    resizing.observe(node);
  } catch (error) {
    node.dataset.problem = error.message;
  }
}
