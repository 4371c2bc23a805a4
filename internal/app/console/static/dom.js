// This module builds DOM elements. A string only ever becomes a text node or an attribute's value, never markup.

/** @typedef {Record<string, string | number>} Attributes */
/** @typedef {Node | string} Child */

/**
 * @template {Element} E
 * @param {E} element @param {Attributes} attributes @param {Child[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag @param {Attributes} [attributes] @param {Child[]} children
 */
export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/**
 * @template {keyof SVGElementTagNameMap} T
 * @param {T} tag @param {Attributes} [attributes] @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** @param {string} id */
export const byID = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const field = (id) => /** @type {HTMLInputElement | HTMLTextAreaElement} */ (byID(id));

/**
 * Sets an element's text only if it differs, so that a selection survives and a screen reader stays quiet.
 * @param {Element} element @param {string} text
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** @param {HTMLElement} pill @param {string} state */
export function setState(pill, state) {
  pill.dataset.state = state;
  setText(pill, state);
}

/**
 * Returns a function that keeps one view in parent for each named item, in the items' order.
 * Views are updated in place, so focus stays where it is.
 * @template T
 * @param {Element} parent
 * @param {(name: string) => {element: Element, update: (item: T) => void}} create
 * @returns {(items: [string, T][]) => void}
 */
export function keyedList(parent, create) {
  /** @type {Map<string, ReturnType<typeof create>>} */
  let views = new Map();
  return (items) => {
    const old = views;
    views = new Map(items.map(([name]) => [name, old.get(name) ?? create(name)]));
    for (const [name, view] of old) if (!views.has(name)) view.element.remove();
    items.forEach(([name, item], i) => {
      const view = /** @type {ReturnType<typeof create>} */ (views.get(name));
      if (parent.children[i] !== view.element) parent.insertBefore(view.element, parent.children[i] ?? null);
      view.update(item);
    });
  };
}
