// Asking the bridge, again and again.

const PATIENCE = 5000;
const failing = new Set();
const listeners = [];

// Whether the bridge has stopped answering, so that nothing on the page can be trusted.
export const isLost = () => failing.size > 0;

// Calls `listener` when `isLost` changes, either way.
export function whenLost(listener) {
  listeners.push(listener);
}

// Draws what `address()` returns every `period` ms, one request at a time; a null address skips a turn.
// `gone` is called if the bridge no longer has what was asked for. Returns a function that asks again at once.
export function feed(period, address, draw, gone = () => {}) {
  let timer, busy = false, again = false;

  async function ask() {
    if (busy) return void (again = true);
    clearTimeout(timer);
    const path = document.hidden ? null : address();
    busy = true;
    const answer = path && await fetchJson(path);
    busy = false;
    timer = setTimeout(ask, again ? 0 : period);
    again = false;
    const wasLost = isLost();
    if (answer === undefined) failing.add(ask);
    else if (!document.hidden) failing.delete(ask);
    if (answer) draw(answer, path);
    else if (path && answer === null && path === address()) gone();
    if (isLost() !== wasLost) for (const listener of listeners) listener();
  }

  document.addEventListener("visibilitychange", ask);
  timer = setTimeout(ask);
  return ask;
}

// Undefined if the bridge did not answer. Null if it does not have what was asked for, as after a reload.
async function fetchJson(path) {
  try {
    const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE) });
    if (response.ok) return await response.json();
    return [400, 404].includes(response.status) && path.includes("?") ? null : undefined;
  } catch {
    return undefined;
  }
}
