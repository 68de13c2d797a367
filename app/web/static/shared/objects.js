// Work on the lists and objects of a request.

export const distinct = (items) => [...new Set(items)];
export const unlessEmpty = (items) => (items?.length ? items : undefined);
export const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value, name)]));

/** Remove the value at `path` and return it, dropping any object that this empties. */
export function takeAt(object, path, depth = 0) {
  const step = path[depth];
  if (!object || !Object.hasOwn(object, step)) return undefined;
  const isLast = depth === path.length - 1;
  const value = isLast ? object[step] : takeAt(object[step], path, depth + 1);
  if (isLast || isEmpty(object[step])) delete object[step];
  return value;
}

export function isEmpty(object) {
  for (const _ in object) return false;
  return true;
}

/**
 * Put a value at `path`, and say whether that place was free. The objects on the way have no
 * prototype, since a step may be any name that a user chose.
 */
export function putAt(object, path, value) {
  let holder = object;
  for (const step of path.slice(0, -1)) {
    if (!Object.hasOwn(holder, step)) holder[step] = Object.create(null);
    holder = holder[step];
    if (typeof holder !== "object") return false;
  }
  const wasFree = !Object.hasOwn(holder, path.at(-1));
  holder[path.at(-1)] = value;
  return wasFree;
}
