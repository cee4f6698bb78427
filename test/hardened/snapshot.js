const isObject = (value) => Object(value) === value;

/** What every property that can be reached from `roots` holds, by its path. No getter is called. */
export function snapshot(roots, skipped) {
  const state = new Map();
  const seen = new Set(skipped);
  const queue = Object.entries(roots);
  for (const [path, object] of queue) {
    if (!isObject(object) || seen.has(object)) continue;
    seen.add(object);
    const prototype = Object.getPrototypeOf(object);
    state.set(path, [prototype, Object.isExtensible(object)]);
    queue.push([`${path}.__proto__`, prototype]);
    for (const key of Reflect.ownKeys(object)) {
      const descriptor = Object.getOwnPropertyDescriptor(object, key);
      const name = `${path}.${String(key)}`;
      state.set(`${name} `, Object.values(descriptor));
      // Under its own symbols Node keeps working state, such as the connections of `fetch`.
      if (typeof key === "string") queue.push([name, descriptor.value]);
    }
  }
  return state;
}

/** The paths that were added, removed or changed. */
export function changes(before, after) {
  const same = (path) =>
    before.has(path) &&
    after.has(path) &&
    before.get(path).every((part, i) => Object.is(part, after.get(path)[i]));
  return [...new Set([...before.keys(), ...after.keys()])]
    .filter((path) => !same(path))
    .map((path) => path.trim());
}
