// Text reaches the page only through textContent, so nothing in a site file or a frame can become markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className = "", ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

export function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// What has not changed is left alone, so that it can be selected and copied while the page updates.
export function show(node, text, className = node.className) {
  if (node.textContent !== text) node.textContent = text;
  if (node.className !== className) node.className = className;
}

export function fill(parent, children) {
  children.forEach((child, index) => {
    const old = parent.children[index];
    if (!old) parent.append(child);
    else update(old, child);
  });
  while (parent.children.length > children.length) parent.lastElementChild.remove();
}

// Like `fill`, for rows that come, go and move. Each has a `data-key`, and an element keeps its key for life.
// So the row that has the focus never turns into another.
export function fillByKey(parent, children) {
  const focused = document.activeElement;
  const unused = new Map();
  for (const old of parent.children) unused.set(old.dataset.key, [...(unused.get(old.dataset.key) ?? []), old]);
  const nodes = children.map((child) => {
    const old = unused.get(child.dataset.key)?.shift();
    if (old) update(old, child);
    return old ?? child;
  });
  for (const old of [...unused.values()].flat()) old.remove();
  nodes.forEach((node, index) => {
    if (parent.children[index] !== node) parent.insertBefore(node, parent.children[index] ?? null);
  });
  if (document.activeElement !== focused && parent.contains(focused)) focused.focus({ preventScroll: true });
}

// Brings a section into sight, and puts the keyboard there too.
export function reveal(section) {
  section.tabIndex = -1;
  section.focus({ preventScroll: true });
  section.scrollIntoView();
}

// An element stays in place where it can, so that it keeps the focus and a click under way is not lost.
function update(old, wanted) {
  if (old.isEqualNode(wanted)) return;
  if (old.nodeType !== Node.ELEMENT_NODE || old.nodeName !== wanted.nodeName) return old.replaceWith(wanted);
  for (const name of old.getAttributeNames()) if (!wanted.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of wanted.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  const nodes = [...wanted.childNodes];
  if (nodes.length !== old.childNodes.length) old.replaceChildren(...nodes);
  else nodes.forEach((node, index) => update(old.childNodes[index], node));
}

export function list(parent, pairs) {
  fill(parent, pairs.flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]));
}

export function tableRow(className, cells) {
  const row = element("div", className, ...cells);
  row.setAttribute("role", "row");
  for (const cell of cells) cell.setAttribute("role", "cell");
  return row;
}

export const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
export const whole = (number) => number.toLocaleString("en");
export const counted = (number, noun) => `${whole(number)}\u00a0${noun}${number === 1 ? "" : "s"}`;
export const clock = (time) => new Date(time * 1000).toLocaleTimeString("en-GB");
export const milliseconds = (seconds) => `${(seconds * 1000).toFixed(seconds < 0.1 ? 1 : 0)} ms`;
export const seconds = (time) => `${+time.toFixed(time < 1 ? 2 : 1)} s`;

// Such as "12 good · 1 silent".
export function tally(counts) {
  const present = Object.entries(counts).filter(([, count]) => count);
  return present.map(([name, count]) => `${whole(count)} ${name.replaceAll("-", " ")}`).join(" · ");
}

export function duration(seconds) {
  for (const [size, unit] of [[86400, "d"], [3600, "h"], [60, "min"]]) {
    if (seconds >= 2 * size) return `${Math.floor(seconds / size)} ${unit}`;
  }
  return `${Math.max(0, Math.floor(seconds))} s`;
}
