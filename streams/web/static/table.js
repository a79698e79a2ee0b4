// The table of issuers. Only the rows in view exist, so its cost hardly depends on the number of issuers.

import { columnsFor } from "./columns.js";
import { element, issuerLink, notice } from "./dom.js";
import { isOpen } from "./feed.js";

const SPARE_ROWS = 6;
const HOLD_MS = 2500; // rows keep their places for this long after the user aims at one

export class IssuerTable {
  #root; #head; #rows; #board;
  #columns = [];
  #tenors = null;
  #sort = { id: "change1", ascending: false };
  #query = "";
  #order = [];
  #selected = null;
  #heldUntil = 0;
  #alerting = new Set();

  constructor(root, board) {
    this.#root = root;
    this.#head = root.querySelector(".head");
    this.#rows = root.querySelector(".rows");
    this.#board = board;
    root.addEventListener("scroll", () => this.#drawRows(), { passive: true });
    new ResizeObserver(() => this.#drawRows()).observe(root);
    this.#rows.addEventListener("pointermove", ({ movementX, movementY }) => (movementX || movementY) && this.#hold());
    this.#rows.addEventListener("pointerdown", () => this.#hold());
    this.#rows.addEventListener("click", ({ target }) => {
      const row = target.closest(".row")?.drawn;
      if (row && !target.closest("a")) location.hash = issuerLink(row.issuer);
    });
  }

  /** The issuer that Enter opens. */
  get chosen() {
    if (this.#order.includes(this.#selected)) return this.#selected;
    return this.#query ? this.#order[0] : undefined;
  }

  search(text) {
    this.#query = text.trim().toLowerCase();
    this.#restart();
    this.#selected = this.#order.find((name) => name.toLowerCase() === this.#query) ?? null;
    this.#selected = this.chosen;
    this.move(0);
  }

  move(step) {
    const index = Math.min(this.#order.indexOf(this.#selected) + step, this.#order.length - 1);
    if (index >= 0) {
      const height = this.#rowHeight();
      const lowest = (index + 1) * height + this.#head.offsetHeight - this.#root.clientHeight;
      this.#selected = this.#order[index];
      this.#root.scrollTop = Math.min(index * height, Math.max(lowest, this.#root.scrollTop));
      this.#hold();
    }
    this.#drawRows();
  }

  draw() {
    const { issuers, alerts, freshness } = this.#board;
    const sample = issuers.values().next().value ?? { tenor: 5, tenors: [] };
    if (String(sample.tenors) !== this.#tenors) this.#layOut(sample);
    const held = performance.now() < this.#heldUntil;
    this.#order = held ? this.#order.filter((name) => issuers.has(name)) : this.#sorted();
    this.#alerting = new Set([...alerts.values()].filter(isOpen).map((alert) => alert.issuer));
    const empty = issuers.size ? "No issuer matches. Enter looks it up as a CUSIP." : "No curves yet. They appear as prints arrive.";
    notice(this.#root.querySelector(".empty"), this.#order.length || !freshness ? null : empty);
    this.#root.setAttribute("aria-rowcount", this.#order.length + 1);
    this.#drawRows();
  }

  #hold() {
    this.#heldUntil = performance.now() + HOLD_MS;
  }

  #restart() {
    this.#heldUntil = this.#root.scrollTop = 0;
    this.draw();
  }

  #rowHeight() {
    return parseFloat(getComputedStyle(this.#root).getPropertyValue("--row"));
  }

  #sorted() {
    const { value } = this.#columns.find(({ id }) => id === this.#sort.id) ?? this.#columns[0];
    const sign = this.#sort.ascending ? 1 : -1;
    const compare = (a, b) => (a > b) - (a < b);
    return [...this.#board.issuers.values()]
      .filter((row) => row.issuer.toLowerCase().includes(this.#query))
      .map((row) => ({ name: row.issuer, key: value(row) ?? null }))
      .sort((a, b) => (a.key === null) - (b.key === null) || sign * compare(a.key, b.key) || compare(a.name, b.name))
      .map(({ name }) => name);
  }

  #layOut(sample) {
    this.#tenors = String(sample.tenors);
    this.#columns = columnsFor(sample);
    this.#rows.replaceChildren();
    this.#head.replaceChildren(...this.#columns.map((column) => this.#heading(column)));
    this.#markSort();
  }

  #heading({ id, label, hint, value, ascending = false }) {
    const content = value ? element("button", { title: hint }, label) : element("span", {}, label);
    if (value) {
      content.addEventListener("click", () => {
        this.#sort = { id, ascending: this.#sort.id === id ? !this.#sort.ascending : ascending };
        this.#markSort();
        this.#restart();
      });
    }
    return element("div", { role: "columnheader", "data-column": id }, content);
  }

  #markSort() {
    const way = this.#sort.ascending ? "ascending" : "descending";
    for (const cell of this.#head.children) cell.ariaSort = cell.dataset.column === this.#sort.id ? way : null;
  }

  #drawRows() {
    const height = this.#rowHeight();
    this.#rows.parentNode.style.height = `${this.#order.length * height}px`;
    const first = Math.max(0, Math.floor(this.#root.scrollTop / height) - SPARE_ROWS);
    const names = this.#order.slice(first, first + Math.ceil(this.#root.clientHeight / height) + 2 * SPARE_ROWS);
    const slots = this.#rows.children;
    while (slots.length > names.length) this.#rows.lastChild.remove();
    while (slots.length < names.length) this.#rows.append(this.#emptyRow());
    this.#rows.style.transform = `translateY(${first * height}px)`;
    names.forEach((name, index) => this.#drawRow(slots[index], name, first + index));
  }

  #emptyRow() {
    const cell = ({ id, content }) => element("div", { role: "cell", "data-column": id }, ...(content?.() ?? []));
    return element("div", { class: "row", role: "row" }, ...this.#columns.map(cell));
  }

  #drawRow(slot, name, position) {
    const row = this.#board.issuers.get(name);
    if (!row) return;
    slot.ariaRowIndex = position + 2;
    slot.classList.toggle("selected", name === this.#selected);
    slot.classList.toggle("alerting", this.#alerting.has(name));
    slot.classList.toggle("stale-row", row.stale);
    slot.classList.toggle("marked-row", row.mark != null);
    if (slot.drawn === row) return;
    slot.drawn = row;
    this.#columns.forEach((column, index) => column.draw(slot.children[index], row));
  }
}
