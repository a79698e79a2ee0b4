// Building elements. Text only ever enters the page as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter((child) => child != null));
  return node;
}

export const span = (className, text) => element("span", { class: className }, text);

export function show(node, text, className = "") {
  if (node.textContent !== text) node.textContent = text;
  if (node.className !== className) node.className = className;
}

/** Show a message in `node`, or hide the node if there is none. */
export function notice(node, message) {
  node.hidden = !message;
  if (node.textContent !== (message ?? "")) node.textContent = message ?? "";
}

/** Replace the children only if they differ, so that a selection of text survives quiet updates. */
export function fill(node, children) {
  const same = node.children.length === children.length && children.every((c, i) => c.isEqualNode(node.children[i]));
  if (!same) node.replaceChildren(...children);
  return node;
}

export function tableRows(headings, rows) {
  const line = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  return [element("thead", {}, line("th", headings)), element("tbody", {}, ...rows.map((row) => line("td", row)))];
}

export function figure(label, value, aside) {
  const note = aside ? element("small", {}, aside) : null;
  return element("div", {}, element("dt", {}, label), element("dd", {}, value, note));
}

/** Make a group of buttons behave as one choice. */
export function onChoice(group, chosen) {
  group.addEventListener("click", ({ target }) => {
    if (!target.matches("button")) return;
    for (const button of group.children) button.setAttribute("aria-pressed", button === target);
    chosen(target.value);
  });
}

export const issuerLink = (issuer) => `#${new URLSearchParams({ issuer })}`;
