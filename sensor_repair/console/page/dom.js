// Reported text reaches the page only through here, and only as text.

const UNPRINTABLE = /[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g;

export const $ = (id) => document.getElementById(id);

/** Spell out control characters, and those that reverse the text around them. */
export const printable = (text) =>
  String(text).replace(UNPRINTABLE, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);

export function element(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children.map((child) => (child instanceof Node ? child : printable(child))));
  return node;
}

export function icon(name) {
  const svg = document.querySelector("#verdict > .icon").cloneNode(true);
  svg.firstChild.removeAttribute("id");
  svg.firstChild.setAttribute("href", `#i-${name}`);
  return svg;
}

/** Leave unchanged text alone, or a screen reader would say it again. */
export function write(node, text) {
  if (node.textContent !== printable(text)) node.textContent = printable(text);
}

/** Write a text in which each "and 5 more" is a button that calls `open`. */
export function writeOpenable(node, text, open) {
  node.openRest = open;
  if (node.textContent === printable(text)) return node;
  const button = (words) => element("button", { class: "more", click: () => node.openRest() }, words);
  const parts = printable(text).split(/\b(and [\d,]+ more)\b/);
  node.replaceChildren(...parts.map((part, n) => (n % 2 ? button(part) : part)));
  return node;
}

/** Make `parent` hold a child for each item. One whose key is unchanged stays, with its focus. */
export function fill(parent, items, make, keyOf = JSON.stringify) {
  const keys = items.map((item) => keyOf(item));
  const wanted = new Set(keys);
  const kept = new Map();
  for (const child of [...parent.children]) {
    if (wanted.has(child.key) && !kept.has(child.key)) kept.set(child.key, child);
    else child.remove();
  }
  let next = parent.firstElementChild;
  return items.map((item, row) => {
    const child = kept.get(keys[row]) ?? Object.assign(make(item), { key: keys[row] });
    kept.delete(keys[row]);
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
    return child;
  });
}

export function fillFacts(list, pairs) {
  const make = ([name]) => element("div", {}, element("dt", {}, name), element("dd", {}));
  fill(list, pairs, make, ([name]) => name).forEach((row, n) => write(row.lastChild, pairs[n][1]));
}

export const number = (value) => value.toLocaleString("en");
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1).replace(/[^.?]$/, "$&.");
export const spot = (x, y) => `${x.toFixed(1)}, ${y.toFixed(1)} m`;
export const degrees = (latLon) => latLon.map((angle) => angle.toFixed(6)).join(", ");
export const clock = (date) => date.toLocaleTimeString([], { hourCycle: "h23", timeStyle: "medium" });

export function moment(date) {
  const today = date.toDateString() === new Date().toDateString();
  return today ? clock(date) : date.toLocaleString([], { hourCycle: "h23", dateStyle: "medium", timeStyle: "short" });
}

export function span(seconds) {
  const units = [[172800, 86400, "days"], [7200, 3600, "h"], [120, 60, "min"], [-Infinity, 1, "s"]];
  const [, size, unit] = units.find(([from]) => seconds >= from);
  return `${Math.round(seconds / size)} ${unit}`;
}
