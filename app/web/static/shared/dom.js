// Build elements. Strings always become text nodes, so nothing a user wrote is read as markup.

export const byId = (id) => document.getElementById(id);

/** Replace an element's children. Lists are flattened; null, undefined, false and "" are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export function el(tag, properties, ...children) {
  return fill(Object.assign(document.createElement(tag), properties), children);
}

export function button(label, onclick, properties = {}) {
  return el("button", { type: "button", onclick, ...properties }, label);
}

export const hint = (...text) => el("p", { className: "hint" }, text);

export const notice = (...content) => el("div", { className: "notice" }, content);
export const heading = (text) => el("h3", {}, text);

/** Content that shows when its title is pressed. */
export const fold = (title, content, properties = {}) =>
  el("details", properties, el("summary", {}, title), content);

/** A control under its label. */
export const labelled = (label, control) => el("label", { className: "field" }, label, control);

export const list = (items) =>
  el(
    "ul",
    { className: "prose" },
    items.map((item) => el("li", {}, item)),
  );

export function card(title, ...children) {
  return el("section", { className: "card", ariaLabel: title }, el("h2", {}, title), children);
}

/**
 * Give a select new [value, label, group] options, keeping its choice where that is still offered.
 * Those without a group must come first.
 */
export function offer(select, options, chosen = select.value) {
  const option = ([value, label]) => el("option", { value }, label);
  fill(
    select,
    [...Map.groupBy(options, ([, , group]) => group)].map(([label, members]) =>
      label ? el("optgroup", { label }, members.map(option)) : members.map(option),
    ),
  );
  select.selectedIndex = Math.max(
    0,
    options.findIndex(([value]) => value === chosen),
  );
  return select;
}
