// Build elements. Strings always become text nodes, so nothing a user wrote is read as markup.

const MOST_OPTIONS = 2000;

export const byId = (id) => document.getElementById(id);

/** Replace an element's children. Lists are flattened; null, undefined, false and "" are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

/** `tag` may name classes, as in "p.hint". */
export function el(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  element.classList.add(...classes);
  return fill(element, children);
}

export const elWith = (tag, properties, ...children) =>
  Object.assign(el(tag, children), properties);

export const button = (label, onclick, properties) =>
  elWith("button", { type: "button", onclick, ...properties }, label);
export const quietButton = (label, onclick, properties) =>
  button(label, onclick, { className: "quiet", ...properties });

/** `suggestions` is the id of a list of the names that it may hold. */
export function input({ suggestions, ...properties }) {
  const control = elWith("input", properties);
  if (suggestions) control.setAttribute("list", suggestions);
  return control;
}

export const hint = (...text) => el("p.hint", text);
export const notice = (...content) => el("div.notice", content);
export const alertBox = (...content) => el("div.alert", content);
export const heading = (text) => el("h3", text);
export const labelled = (label, ...control) => el("label.field", label, control);
export const listItem = (content) => el("li", content);
export const list = (items) => items.length > 0 && el("ul.prose", items.map(listItem));

export const card = (title, ...content) =>
  elWith("section.card", { ariaLabel: title }, el("h2", title), content);

/** Content that shows when its title is pressed. */
export const fold = (title, content, properties) =>
  elWith("details", properties, el("summary", title), content);

/**
 * Give a select new [value, label, group] options, keeping its choice where that is still offered.
 * Those without a group must come first.
 */
export function offer(select, options, chosen = select.value) {
  const option = ([value, label]) => new Option(label, value, false, value === chosen);
  const group = ([label, members]) =>
    label ? elWith("optgroup", { label }, members.map(option)) : members.map(option);
  return fill(select, [...Map.groupBy(options, ([, , label]) => label)].map(group));
}

/** Options that are the names themselves. */
export const named = (names) => [...new Set(names)].slice(0, MOST_OPTIONS).map((x) => [x, x]);

export const menu = (properties, options, chosen) =>
  offer(elWith("select", properties), options, chosen);

/** Of the parts that have the attribute `data-KIND`, show those that list `value` in it. */
export function showOnly(kind, value) {
  for (const part of document.querySelectorAll(`[data-${kind}]`))
    part.hidden = !part.dataset[kind].split(" ").includes(value);
}

/** Tell the form of an edit that was not typed. */
export const announceEdit = (part) => part.dispatchEvent(new Event("input", { bubbles: true }));
