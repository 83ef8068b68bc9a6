// Builds elements. Strings always become text nodes, so nothing from a topic is ever read as markup.

function fill(element, attributes, children) {
  set(element, attributes);
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const byId = (id) => document.getElementById(id);

export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined || value === null) element.removeAttribute(name);
    else if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
  }
}

/** Replaces the children only if they differ, which keeps a selection of text and spares a repaint. */
export function show(element, ...children) {
  const fresh = fill(element.cloneNode(false), {}, children);
  if (!fresh.isEqualNode(element)) element.replaceChildren(...fresh.childNodes);
}

/** Each column is a heading, a unit (for numbers only) and a function from a row to its cell. */
export function table(columns, rows, rowClass = () => null) {
  const kind = (unit) => ({ class: unit === null ? null : "number" });
  const heading = ([name, unit]) => html("th", kind(unit), name, unit && html("small", {}, unit));
  const line = (row) =>
    html(
      "tr",
      { class: rowClass(row) },
      columns.map(([, unit, cell]) => html("td", kind(unit), cell(row))),
    );
  return html(
    "table",
    {},
    html("thead", {}, html("tr", {}, columns.map(heading))),
    html("tbody", {}, rows.map(line)),
  );
}

export const figure = (name, value) => html("div", {}, html("dt", {}, name), html("dd", {}, value));

/** Whatever is abnormal has a sign and words as well as a colour. */
export const alarming = (words) => html("span", { class: "flag alarming" }, `▲ ${words}`);
export const unusual = (words) => html("span", { class: "flag unusual" }, `◆ ${words}`);
/** Remedies name commands between backticks. */
export const withCommands = (text) =>
  text.split("`").map((part, index) => (index % 2 ? html("code", {}, part) : part));
export const quiet = (words) => html("p", { class: "quiet" }, words);
