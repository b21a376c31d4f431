// What the visitor has chosen. It is kept in the page's address, so that reload, Back and a copied link all work.
// Such as #plc=Meter+7&only=stale&search=power&object=AI1&device=501, where `device` is the point's virtual device.

const listeners = [];

// The choice of that name. Null if it is missing or empty.
export const chosen = (name) => new URLSearchParams(location.hash.slice(1)).get(name) || null;

// The address that has these choices and no others.
export function addressWith(choices) {
  const made = Object.entries(choices).filter(([, value]) => value !== null && value !== "");
  return `#${new URLSearchParams(made)}`;
}

function changed(changes) {
  const present = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  return addressWith({ ...present, ...changes });
}

// Makes a step that Back undoes. A null removes a choice.
export function choose(changes) {
  go(changed(changes));
}

export function go(address) {
  if (address !== (location.hash || "#")) history.pushState(null, "", address);
  tell();
}

// Changes the choices without making a step, as for each letter of a search.
export function amend(changes) {
  history.replaceState(null, "", changed(changes));
  tell();
}

// Calls `listener` after each change, and once at the start.
export function whenChosen(listener) {
  listeners.push(listener);
  queueMicrotask(listener);
}

function tell() {
  for (const listener of listeners) listener();
}

addEventListener("popstate", tell);
