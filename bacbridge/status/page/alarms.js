// The standing and unacknowledged alarms, the recipients that are owed some, and the clock that stamps them.

import { addressWith, choose, go } from "./address.js";
import { byId, counted, duration, element, fill, fillByKey, reveal, show, sum, tableRow, tally, whole } from "./dom.js";
import { feed, isLost, whenLost } from "./feed.js";
import { alarmTone, keyOf } from "./verdict.js";

const MOST = 100; // the list of points has them all

let latest = null;

const refresh = feed(1000, () => (byId("alarms").hidden ? null : `api/alarms?limit=${MOST}`), (answer) => {
  latest = answer;
  draw();
});

// The bridge's own local time, which the browser's zone must not change.
export const stamp = (text) => text?.slice(0, 19).replace("T", " ") ?? "–";

export const inWords = ({ transition, time, text }) => `${transition} at ${stamp(time)}: ${text}`;

export function drawAlarms({ alarms, clock }) {
  const wasHidden = byId("alarms").hidden;
  byId("alarms").hidden = !alarms;
  if (!alarms) return void (latest = null);
  if (wasHidden) refresh();
  const { fault, ...others } = alarms.standing;
  const counts = { "in alarm": sum(Object.values(others)), "in fault": fault, unacknowledged: alarms.unacknowledged };
  show(byId("alarm-count"), isLost() ? "" : tally(counts));
  show(byId("clock"), isLost() ? "" : `Bridge's time ${stamp(clock.time)} ${clock.zone}, ${clock.source}`);
  fill(byId("recipients"), alarms.recipients.filter(({ cause }) => cause !== null).map(recipient));
}

function draw() {
  if (!latest) return;
  const more = latest.total - latest.alarms.length;
  fillByKey(byId("alarm-rows"), latest.alarms.map(row));
  byId("alarm-table").hidden = !latest.total;
  byId("no-alarms").hidden = latest.total > 0 || isLost();
  byId("more-alarms").hidden = more <= 0;
  show(byId("more-alarm-count"), `${whole(more)} more.`);
}

function row(alarm) {
  const name = element("a", "", alarm.name);
  name.href = `#${keyOf(alarm)}`;
  const device = alarm.device === null ? alarm.plc : `${alarm.plc}, device ${alarm.device}`;
  const state = isLost() ? "unknown" : alarm.state.replaceAll("-", " ");
  const acknowledged = alarm.acknowledged ? "acknowledged" : "unacknowledged";
  const node = tableRow("alarm", [
    element("span", "object", alarm.object),
    element("span", "name", name, " ", element("span", "note", device)),
    element("span", "state", element("span", `pill ${isLost() ? "" : alarmTone(alarm)}`, state)),
    element("span", "since", stamp(alarm.since)),
    element("span", alarm.acknowledged ? "ack note" : "ack slow", isLost() ? "–" : acknowledged),
    element("span", "text", alarm.text, ...alarm.earlier.map((each) => element("small", "note", `after ${inWords(each)}`))),
  ]);
  node.dataset.key = keyOf(alarm);
  return node;
}

function recipient({ name, waiting, unreachable_for: time, cause }) {
  const facts = ` has been unreachable for ${duration(time)}, with ${counted(waiting, "notification")} waiting: `;
  return element("li", "", element("b", "slow", name), facts, element("span", "note", `${cause}.`));
}

whenLost(draw);
byId("alarm-rows").addEventListener("click", (event) => {
  if (!event.target.closest("a") || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  event.target.closest("a").focus(); // which Safari does not do for a click, and the panel gives it back here
  const key = new URLSearchParams(event.target.closest(".alarm").dataset.key);
  choose({ object: key.get("object"), device: key.get("device") });
});
byId("show-alarms").addEventListener("click", () => {
  go(addressWith({ only: "alarm" }));
  reveal(byId("points"));
});
