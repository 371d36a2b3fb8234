// Helpers for the page. Text always goes in as text: nothing in the viewer parses markup.

const DOUBLE_TAP_MS = 500;

/** @type {<Id extends string>(id: Id) => Id extends keyof Elements ? Elements[Id] : HTMLElement} */
export const byId = (id) => /** @type {any} */ (document.getElementById(id));

/** @param {Event} event */
export const targetOf = (event) => /** @type {HTMLElement} */ (event.target);

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {(Node | string)[]} children
 */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Leaves an element alone if it has this text already, so that a screen reader does not say it again. */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** @type {(tag: string, attributes?: object, ...children: (Node | string)[]) => SVGElement} */
export function svg(tag, attributes = {}, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export const row = (...children) => element("li", {}, ...children);

/**
 * @param {string} text
 * @param {(event: MouseEvent) => unknown} onclick
 * @param {string} [name] for screen readers, where the text alone does not say what it acts on
 */
export function button(text, onclick, name) {
  const made = element("button", { type: "button", className: "plain", textContent: text, onclick });
  if (name) made.setAttribute("aria-label", name);
  return made;
}

let shiftedAt = -Infinity;

/**
 * For a button that moves the rows of a list. The second tap of a double tap would land on another row.
 * @param {() => void} action
 * @returns {(event: MouseEvent) => void}
 */
export const shifting = (action) => (event) => {
  if (event.detail > 1 || (event.detail && event.timeStamp - shiftedAt < DOUBLE_TAP_MS)) return;
  shiftedAt = event.timeStamp;
  action();
};

/** Resolves to the text, or to null if the question is dismissed. With no `value`, it only asks to confirm. */
export function ask(question, value) {
  const [dialog, answer] = [byId("question"), byId("answer")];
  byId("asked").textContent = question;
  Object.assign(answer, { hidden: value === undefined, value: value ?? "" });
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue === "yes" ? answer.value.trim() : null);
  });
}

export const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

export const date = (seconds) =>
  new Date(1000 * seconds).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
