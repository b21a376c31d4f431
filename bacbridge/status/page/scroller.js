// A long list of which only the rows in sight exist in the page, and only those near them are fetched.
// The keyboard enters at the box, and goes through all of the rows in turn. Every row is as tall as the tallest that it has drawn.

import { fillByKey } from "./dom.js";

const NEAR = 80; // rows fetched on each side of those in sight
const SPARE = 8; // rows drawn on each side
const LEAST_HEIGHT = 32;

export class Scroller {
  #box; // scrolls. Its first child is the heading
  #rows; // lies in an element that is as tall as the whole list
  #asRow;
  #fetch;
  #held = { total: 0, offset: 0, items: [] };
  #height = LEAST_HEIGHT;
  #width = 0;
  #goal = null; // the index of the row that takes the focus, as soon as it has been fetched

  // `asRow` makes an item's element, with a `data-key` and a tabindex of -1. `fetch` is called when other items are wanted.
  constructor(box, rows, asRow, fetch) {
    this.#box = box;
    this.#rows = rows;
    this.#asRow = asRow;
    this.#fetch = fetch;
    box.addEventListener("scroll", () => this.#moved(), { passive: true });
    box.addEventListener("keydown", (event) => this.#pressed(event));
    addEventListener("resize", () => this.#resized());
  }

  get total() {
    return this.#held.total;
  }

  // The part of the list to fetch.
  get wanted() {
    const [first, end] = this.#inSight(NEAR);
    return { offset: first, limit: end - first };
  }

  // The index of the first row in sight.
  get top() {
    return Math.round(this.#box.scrollTop / this.#height);
  }

  set top(index) {
    this.#box.scrollTop = index * this.#height;
  }

  // `isNew` says that it is another list than before, whose rows may need less room.
  take(held, isNew) {
    this.#held = held;
    this.#box.setAttribute("aria-rowcount", held.total + 1);
    if (isNew) this.#goal = null;
    this.#setHeight(isNew ? LEAST_HEIGHT : this.#height);
    this.draw();
  }

  draw() {
    const { offset, items } = this.#held;
    const [from, end] = this.#inSight(SPARE);
    const first = Math.max(from, offset);
    const rows = items.slice(first - offset, Math.max(0, end - offset)).map(this.#asRow);
    rows.forEach((row, index) => row.setAttribute("aria-rowindex", first + index + 2));
    const hadFocus = this.#box.contains(document.activeElement);
    fillByKey(this.#rows, rows);
    this.#rows.style.transform = `translateY(calc(${first} * var(--row)))`;

    const tallest = Math.max(0, ...[...this.#rows.children].map((row) => row.getBoundingClientRect().height));
    if (tallest > this.#height + 0.5) {
      this.#setHeight(Math.ceil(tallest));
      if (this.#goal !== null) this.#scrollTo(this.#goal);
      return this.draw();
    }
    if (!hadFocus) this.#goal = null;
    else if (!this.#box.contains(document.activeElement)) this.#box.focus({ preventScroll: true }); // its row has gone
    if (this.#goal !== null && this.#rows.children[this.#goal - first]) {
      this.#rows.children[this.#goal - first].focus();
      this.#goal = null;
    }
  }

  // Gives the focus to the row with this key, or to the list if that row is not in sight.
  focus(key) {
    const row = [...this.#rows.children].find(({ dataset }) => dataset.key === key);
    (row ?? this.#box).focus({ preventScroll: true });
  }

  #inSight(margin) {
    const rows = Math.ceil(this.#box.clientHeight / this.#height);
    return [Math.max(0, this.top - margin), this.top + rows + margin];
  }

  #setHeight(height) {
    const top = this.top;
    const hasChanged = height !== this.#height;
    this.#height = height;
    this.#box.style.setProperty("--row", `${height}px`);
    this.#rows.parentElement.style.height = `${this.total * height}px`;
    if (hasChanged) this.top = top;
  }

  #moved() {
    this.draw();
    const { total, offset, items } = this.#held;
    const [first, end] = this.#inSight(NEAR / 2);
    if (first < offset || Math.min(end, total) > offset + items.length) this.#fetch();
  }

  #resized() {
    if (this.#box.offsetWidth !== this.#width) this.#setHeight(LEAST_HEIGHT);
    this.#width = this.#box.offsetWidth;
    this.#moved();
  }

  #pressed(event) {
    if (event.altKey || event.metaKey) return;
    const index = this.#indexAfter(event);
    if (index === null || !this.total) return;
    if (event.key === "Tab" && (index < 0 || index >= this.total)) return; // it leaves the list
    event.preventDefault();
    this.#goal = Math.max(0, Math.min(index, this.total - 1));
    this.#scrollTo(this.#goal);
    this.#moved();
  }

  // The index of the row that a key leads to, or null if it is not one of the list's keys.
  #indexAfter({ key, shiftKey, target }) {
    if (key === "Home") return 0;
    if (key === "End") return this.total - 1;
    const page = Math.max(1, Math.floor(this.#box.clientHeight / this.#height) - 2);
    const step = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, Tab: shiftKey ? -1 : 1 }[key];
    if (!step) return null;
    if (this.#goal !== null) return this.#goal + step;
    if (target !== this.#box) return target.getAttribute("aria-rowindex") - 2 + step;
    return key === "Tab" && shiftKey ? null : this.top;
  }

  // By as little as brings that row into sight.
  #scrollTo(index) {
    const room = this.#box.clientHeight - this.#box.firstElementChild.offsetHeight;
    const least = (index + 1) * this.#height - room;
    this.#box.scrollTop = Math.min(index * this.#height, Math.max(least, this.#box.scrollTop));
  }
}
