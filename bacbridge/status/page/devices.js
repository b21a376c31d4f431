// The table of devices. Choosing one narrows the points to it.

import { choose, chosen, whenChosen } from "./address.js";
import { byId, counted, duration, element, fill, fillByKey, milliseconds, reveal, seconds, show, sum, whole } from "./dom.js";
import { isLost } from "./feed.js";

const TONES = { answering: "good", silent: "bad", waiting: "" };
const ORDER = ["silent", "waiting", "answering"];
let latest = null;

const isSlowed = (plc) => plc.period > 1.1 * plc.poll;
const pointsAreBelow = () => byId("points").offsetTop > byId("plcs").offsetTop;

export function drawDevices(status) {
  latest = status;
  const { plcs, time } = status;
  show(byId("plc-count"), summary(plcs));
  const worstFirst = [...plcs].sort((a, b) => ORDER.indexOf(a.state) - ORDER.indexOf(b.state));
  fillByKey(byId("plc-list"), worstFirst.map(row));
  const plc = plcs.find(({ name }) => name === chosen("plc"));
  byId("plc").hidden = chosen("plc") === null;
  if (plc) fill(byId("plc-facts"), describe(plc, time));
  else fill(byId("plc-facts"), describeUnlisted(chosen("plc") ?? ""));
}

function summary(plcs) {
  if (!plcs.length) return "none in this site";
  if (isLost()) return counted(plcs.length, "device");
  return `${plcs.filter((plc) => plc.state === "answering").length} of ${plcs.length} answering`;
}

function row(plc) {
  const all = sum(Object.values(plc.points));
  const good = plc.points.good ?? 0;
  const errors = plc.timeouts + plc.refusals + plc.line_failures;
  const state = isLost() ? "unknown" : plc.state;
  const answers = state === "answering";
  const button = element(
    "button",
    "device",
    element("span", "label", plc.name, element("small", "slow", plc.misread ? " misread?" : "")),
    element("span", "", element("span", `pill ${TONES[state] ?? ""}`, state)),
    element("span", good + (plc.points.waiting ?? 0) < all ? "fault" : "", all && !isLost() ? `${whole(good)}/${whole(all)}` : "–"),
    element("span", "", answers && plc.response_time !== null ? milliseconds(plc.response_time) : "–"),
    element("span", answers && isSlowed(plc) ? "slow" : "", answers && all ? seconds(plc.period) : "–"),
    element("span", errors ? "" : "note", whole(errors)),
  );
  button.dataset.key = plc.name;
  button.setAttribute("aria-pressed", plc.name === chosen("plc"));
  return button;
}

function describe(plc, now) {
  const line = [plc.port, plc.baud, plc.format].filter(Boolean).join(" ");
  const about = [plc.profile, `${plc.protocol} station ${plc.station}`, line];
  if (plc.device !== null) about.push(`BACnet device ${plc.device}`);
  const figures = [
    counted(plc.requests, "request"),
    counted(plc.timeouts, "timeout"),
    counted(plc.refusals, "refusal"),
    counted(plc.line_failures, "line failure"),
  ];
  if (isSlowed(plc)) figures.push(`polled every ${seconds(plc.period)}, not ${seconds(plc.poll)}`);
  const parts = [
    element("p", "", element("b", "", plc.name), element("span", "note", ` · ${about.join(" · ")}`)),
    element("p", "note", figures.join(" · ")),
  ];
  if (!plc.last_error) return parts;
  if (plc.state !== "answering") return [...parts, element("p", "fault", plc.last_error)];
  return [...parts, element("p", "note", `Last error, ${duration(now - plc.last_error_time)} ago: ${plc.last_error}`)];
}

// A device that a reload has removed, a mistyped address, or a UD Link device.
function describeUnlisted(name) {
  return [element("p", "", element("b", "", name), element("span", "note", " is not in the list of devices."))];
}

// For a page that has just been opened at a device's address, on a screen too narrow to show it at once.
export function scrollToChosenDevice() {
  if (chosen("plc") !== null && pointsAreBelow()) byId("points").scrollIntoView();
}

whenChosen(() => latest && drawDevices(latest));
byId("plc-list").addEventListener("click", ({ target }) => {
  const name = target.closest("button")?.dataset.key;
  if (name === undefined) return;
  if (name === chosen("plc")) return choose({ plc: null });
  choose({ plc: name });
  if (pointsAreBelow()) reveal(byId("points"));
  else byId("plc").scrollIntoView({ block: "nearest" });
});
byId("all-plcs").addEventListener("click", () => {
  choose({ plc: null });
  byId("point-table").focus({ preventScroll: true });
});
