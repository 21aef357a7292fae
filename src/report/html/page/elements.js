// Makes elements, and writes numbers. Text goes in only as text nodes.

/** @typedef {Node | string | number | null | false} Child */
/** @typedef {Record<string, string | number | boolean | null | ((event: any) => void)>} Attributes */

/**
 * A function is a listener for the event of its name. Null and false leave an attribute out.
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @returns {E}
 */
export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value === null || value === false) element.removeAttribute(name);
    else element.setAttribute(name, String(value));
  }
  return element;
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {Child[]} children
 * @returns {E}
 */
export function fill(element, children) {
  element.replaceChildren();
  for (const child of children) {
    if (child !== null && child !== false) element.append(child instanceof Node ? child : String(child));
  }
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[T]}
 */
export function html(tag, attributes = {}, children = []) {
  return fill(set(document.createElement(tag), attributes), children);
}

/**
 * @template {keyof SVGElementTagNameMap} T
 * @param {T} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 * @returns {SVGElementTagNameMap[T]}
 */
export function svg(tag, attributes = {}, children = []) {
  return fill(set(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes), children);
}

/**
 * A heading that starts with ">" makes a column of numbers.
 * @param {string[]} headings
 * @param {Child[][]} rows
 */
export function table(headings, rows) {
  const align = (/** @type {number} */ column) => ({ class: headings[column].startsWith(">") && "number" });
  const head = headings.map((heading, column) => html("th", align(column), [heading.replace(">", "")]));
  const body = rows.map((row) =>
    html(
      "tr",
      {},
      row.map((cell, column) => html("td", align(column), [cell])),
    ),
  );
  return html("table", {}, [html("thead", {}, [html("tr", {}, head)]), html("tbody", {}, body)]);
}

/** @param {string} id @param {string} title @param {string} note @param {Child[]} children */
export function card(id, title, note, children) {
  return html("section", { id, class: "card" }, [
    html("h2", {}, [title]),
    html("p", { class: "note" }, [note]),
    ...children,
  ]);
}

/** A box that scrolls, also by keyboard. @param {string} label @param {Child} child */
export function scroller(label, child) {
  return html("div", { class: "scroller", tabindex: 0, role: "group", "aria-label": label }, [child]);
}

const GROUPED = new Intl.NumberFormat("en");

/** @param {number} number */
export function grouped(number) {
  return GROUPED.format(number);
}

/** @param {number} count @param {string} noun */
export function counted(count, noun) {
  return `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** @param {number} share */
export function percent(share) {
  return share > 0 && share < 0.0005 ? "<0.1%" : `${(100 * share).toFixed(1)}%`;
}

/** @param {number} amount */
export function bandwidth(amount) {
  const power = Math.max(0, Math.min(5, Math.floor(Math.log10(amount) / 3)));
  return `${Number((amount / 1000 ** power).toPrecision(4))}${["", "k", "M", "G", "T", "P"][power]}`;
}

/** The greatest of any number of values, or else `floor`. @param {number[]} values */
export function greatest(values, floor = 0) {
  return values.reduce((most, value) => Math.max(most, value), floor);
}
