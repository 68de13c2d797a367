// A few figures, set large.

import { el } from "./dom.js";

export const tile = (label, value) => el("div", {}, el("dt", {}, label), el("dd", {}, value));
export const tiles = (...content) => el("dl", { className: "figures" }, content);
