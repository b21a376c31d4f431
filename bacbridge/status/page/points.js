// The list of points, and the search and filter that narrow it.

import { addressWith, amend, choose, chosen, go, whenChosen } from "./address.js";
import { chosenKey, whenClosed } from "./detail.js";
import { byId, counted, show, sum, tally, whole } from "./dom.js";
import { feed, isLost, whenLost } from "./feed.js";
import { pointRow } from "./rows.js";
import { Scroller } from "./scroller.js";
import { keyOf } from "./verdict.js";

const search = byId("search");
const only = byId("only");
const NOT_GOOD = [...only.querySelectorAll("#not-good option")].map(({ value }) => value);

let counts = {};
let asked = null; // the query that the choices make
let shown = null; // the query whose points are in the list

const asRow = (point) => pointRow(point, { isChosen: keyOf(point) === chosenKey(), namesDevice: chosen("plc") === null });
const list = new Scroller(byId("point-table"), byId("point-rows"), asRow, () => refresh());

function query() {
  const made = new URLSearchParams({ search: search.value });
  if (chosen("plc") !== null) made.set("plc", chosen("plc"));
  if (["misread", "alarm"].includes(only.value)) made.set(only.value, 1);
  else made.set("quality", only.value === "not-good" ? NOT_GOOD : only.value);
  return `${made}`;
}

const refresh = feed(1000, () => `api/points?${asked}&${new URLSearchParams(list.wanted)}`, (answer, path) => {
  if (!path.startsWith(`api/points?${asked}&`)) return;
  const isNew = shown !== asked;
  shown = asked;
  hideOtherPoints();
  list.take({ total: answer.total, offset: answer.offset, items: answer.points }, isNew);
  if (isNew) list.top = history.state?.top ?? 0;
  byId("no-points").hidden = answer.total > 0;
  drawCount();
});

export function countPoints({ points, stale, misread: inAll, plcs, alarms }) {
  const misread = plcs.find(({ name }) => name === chosen("plc"))?.misread ?? inAll;
  counts = { ...points, silent: Math.max(0, points.silent - stale), stale };
  drawCount();
  byId("only-alarms").hidden = !alarms;
  byId("misread").hidden = !misread || only.value === "misread";
  show(byId("misread-count"), `${counted(misread, "point")} may have the wrong type or word order.`);
}

function drawCount() {
  const all = counted(sum(Object.values(counts)), "point");
  const isNarrowed = search.value.trim() || only.value || chosen("plc") !== null;
  if (isLost()) show(byId("point-count"), all);
  else if (isNarrowed) show(byId("point-count"), `${whole(list.total)} of ${all}`);
  else show(byId("point-count"), tally(counts));
}

// A bridge that does not answer cannot search, and the last list must not pass for the chosen device's or search's.
function hideOtherPoints() {
  const areOthers = isLost() && shown !== asked;
  byId("point-list").hidden = areOthers;
  byId("no-list").hidden = !areOthers;
}

function toggle(row) {
  if (!row) return;
  const key = new URLSearchParams(row.dataset.key === chosenKey() ? "" : row.dataset.key);
  rememberPlace();
  choose({ object: key.get("object"), device: key.get("device") });
  rememberPlace();
}

// So that reload and Back return to the same rows.
const rememberPlace = () => history.replaceState({ top: list.top }, "");

whenChosen(() => {
  const words = (chosen("search") ?? "").slice(0, search.maxLength);
  if (search.value !== words) search.value = words;
  only.value = chosen("only") ?? "";
  if (only.selectedIndex < 0) only.value = ""; // somebody has mistyped the address
  if (query() === asked) return list.draw();
  asked = query();
  hideOtherPoints();
  list.top = 0;
  refresh();
});
whenClosed((key) => list.focus(key));
whenLost(() => {
  hideOtherPoints();
  list.draw();
});

search.addEventListener("input", () => amend({ search: search.value }));
only.addEventListener("change", () => choose({ only: only.value }));
byId("skip").addEventListener("click", () => search.focus());
byId("show-misread").addEventListener("click", () => {
  go(addressWith({ plc: chosen("plc"), only: "misread" }));
  byId("point-table").focus();
});
byId("point-rows").addEventListener("click", ({ target }) => toggle(target.closest(".point")));
byId("point-table").addEventListener("keydown", (event) => {
  if (event.key === "Escape" && chosenKey() === null) search.focus(); // the way out of a long list
  if (event.key !== "Enter" && event.key !== " ") return;
  event.preventDefault();
  toggle(event.target.closest(".point"));
});
