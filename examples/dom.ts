/** The page's element with this id. */
export function byId<E extends HTMLElement = HTMLElement>(id: string): E {
  const found = document.getElementById(id);
  if (!found) throw new Error(`The page has no #${id}.`);
  return found as E;
}

/** Makes an element. Strings become text, never markup. */
export function element(tag: string, className: string, ...children: (Node | string)[]): HTMLElement {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** Adds to a list that keeps its latest `limit` items, and follows its end unless the reader has scrolled up. */
export function appendTo(list: HTMLElement, item: HTMLElement, limit: number): void {
  const following = list.scrollHeight - list.scrollTop - list.clientHeight < 40;
  list.append(item);
  if (list.childElementCount > limit) list.firstElementChild?.remove();
  if (following) list.scrollTop = list.scrollHeight;
}

/** Sets the text of a status badge, and the colour of its dot. */
export function showStatus(badge: HTMLElement, tone: "idle" | "busy" | "good" | "bad", text: string): void {
  badge.dataset.tone = tone;
  badge.textContent = text;
}
