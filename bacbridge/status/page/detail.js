// One point, from the words on the wire to its commands. Figures come from `text`: JSON.parse rounds 64-bit numbers.

import { amend, choose, chosen, whenChosen } from "./address.js";
import { inWords, stamp } from "./alarms.js";
import { byId, clock, duration, element, fill, list, reveal, seconds, shape, show } from "./dom.js";
import { feed, isLost, whenLost } from "./feed.js";
import { ageOf, alarmMark, isTrusted, keyOf, verdictOn } from "./verdict.js";

const LETTERS = { "high-first high-first": "ABCD", "low-first high-first": "CDAB", "high-first low-first": "BADC", "low-first low-first": "DCBA" };
const PRIORITIES = { 1: "Manual life safety", 2: "Automatic life safety", 5: "Critical equipment", 6: "Minimum on/off", 8: "Manual operator" };
const CHANGES = 6;

const panel = byId("detail");
let wanted = null; // the key of the chosen point
let latest = null; // the point on show
let opener = null; // what had the focus when the point was chosen
let closed = () => {};

export function chosenKey() {
  if (chosen("object") === null) return null;
  return keyOf({ object: encodeURIComponent(chosen("object")), device: chosen("device") && encodeURIComponent(chosen("device")) });
}

// `listener` is given the key of the point whose panel has closed with the focus in it, unless an alarm's link opened it.
export function whenClosed(listener) {
  closed = listener;
}

const NO_POINT = { object: null, device: null };
const address = () => wanted && `api/point?${wanted}`;
const refresh = feed(1000, address, (point, path) => path === address() && open(point), () => amend(NO_POINT));

function open(point) {
  const isNew = latest === null;
  latest = point;
  panel.hidden = false;
  draw(point);
  if (!isNew) return;
  panel.scrollTop = 0;
  panel.focus({ preventScroll: true });
}

function draw(point) {
  show(byId("detail-name"), point.name);
  const about = [point.object, point.object_type, point.device !== null && `device ${point.device}`, point.description];
  show(byId("detail-about"), about.filter(Boolean).join(" · "));
  byId("detail-now").className = isTrusted(point) ? "" : "doubtful";
  fill(byId("detail-now"), [
    element("span", point.text === null ? "" : "figure", point.text ?? "–"),
    element("span", ...verdictOn(point).reverse()),
    ...(alarmMark(point) ? [element("span", ...alarmMark(point).reverse())] : []),
    element("span", "note", ageOf(point) === null ? "" : `${ageOf(point)} old`),
  ]);
  const notes = [point.fault && element("p", "alert", point.fault), override(point), orderHint(point), typeHint(point)];
  fill(byId("detail-notes"), notes.filter(Boolean));
  list(byId("detail-facts"), facts(point).filter(([, value]) => value));
  drawAlarm(point);
  drawPriorities(point);
  drawRecent(point);
}

function override({ overridden, priority }) {
  const command = priority ? `the command at priority ${priority}` : "the winning command";
  return overridden && element("p", "alert warn", `The device holds something other than ${command}.`);
}

function typeHint({ as_integers: readings, type }) {
  if (!readings) return null;
  const offers = Object.entries(readings).filter(([, text]) => text !== null);
  const parts = offers.flatMap(([name, text]) => [" With ", element("code", "", `type = "${name}"`), ` it would read ${text}.`]);
  return element("p", "alert warn", `This does not look like a ${type}. Take its type from the manual.`, ...parts);
}

function orderHint(point) {
  if (!point.better_order) return null;
  const keys = Object.entries(point.better_order).filter(([key, order]) => order !== point[key]);
  const setting = element("code", "", keys.map(([key, order]) => `${key} = "${order}"`).join(" and "));
  const outcome = point.better_text ? ` it would read ${point.better_text}.` : " it would look more likely.";
  return element("p", "alert warn", "The word order looks wrong. With ", setting, outcome);
}

function facts(point) {
  const hex = (word) => word.toString(16).toUpperCase().padStart(4, "0");
  const letters = LETTERS[`${point.word_order} ${point.byte_order}`];
  const scale = [
    point.scale !== null && `× ${point.scale}`,
    point.scale === null && point.offset !== null && "sent by the device",
    point.scale_address && `× 10 to the power in ${point.scale_address} (the last word)`,
    point.offset && `${point.offset < 0 ? "−" : "+"} ${Math.abs(point.offset)}`,
  ];
  const words = point.words && (point.bits ? point.words.join(" ") : `${point.words.map(hex).join(" ")} (hex)`);
  return [
    ["Device", point.plc],
    ["Address as typed", point.typed_address],
    ["On the wire", point.wire_address],
    ["Written to", point.write_address],
    [point.bits === 1 ? "Raw bit" : point.bits ? "Raw field" : "Raw words", words ?? "–"],
    ["Type", point.bits > 1 ? `${point.type}, in ${point.bits} bits` : point.type],
    ["Word order", point.word_order && `${point.word_order} (${letters})`],
    ["Byte order", (point.byte_order === "low-first" || point.type === "string") && point.byte_order],
    ["Raw number", point.bits !== 1 && point.raw],
    ["Scale", scale.filter(Boolean).join(" ")],
    ["Present value", !/^(A[IOV]|LAV|CSV)\d/.test(point.object) && Number.isSafeInteger(point.value) && `${point.value}`],
    ["Access", point.access],
    ["Poll", point.poll && `every ${seconds(point.poll)}`],
  ];
}

function drawAlarm({ alarm }) {
  byId("detail-alarm").hidden = !alarm;
  if (!alarm) return;
  const hasLimits = alarm.deadband !== null;
  const delaysDiffer = alarm.time_delay_normal !== alarm.time_delay;
  const rows = [
    ["Event state", isLost() ? "unknown" : alarm.state.replaceAll("-", " ")],
    ["Since", alarm.since && `${stamp(alarm.since)}, by the bridge's clock`],
    ["Text", alarm.text],
    ...alarm.earlier.map((each) => ["After", inWords(each)]),
    ["Unacknowledged", alarm.unacknowledged.join(", ")],
    ["Detection", !alarm.detection_enabled && "disabled"],
    ["High limit", hasLimits && (alarm.high_limit?.text ?? "disabled")],
    ["Low limit", hasLimits && (alarm.low_limit?.text ?? "disabled")],
    ["Deadband", alarm.deadband?.text],
    ["Alarm when", alarm.alarm_values.map(({ text }) => text).join(", ")],
    ["Feedback from", alarm.feedback_address],
    ["Time delay", `${alarm.time_delay} s${delaysDiffer ? `, and ${alarm.time_delay_normal} s to normal` : ""}`],
    ["Reports", alarm.event_enable.join(", ") || "nothing"],
    ["Notification class", `${alarm.notification_class}`],
  ];
  list(byId("alarm-facts"), rows.filter(([, value]) => value));
}

function drawPriorities({ priority_array: slots, priority, relinquish_default: fallback }) {
  byId("commands").hidden = !slots;
  if (!slots) return;
  const slot = (label, text, wins, title) => {
    const item = element("li", wins ? "wins" : "", element("span", "note", label), element("span", "", text ?? "–"));
    item.title = title ?? "";
    return item;
  };
  fill(byId("priorities"), [
    ...slots.map(({ text }, index) => slot(`${index + 1}`, text, index + 1 === priority, PRIORITIES[index + 1])),
    slot("Relinquish default", fallback.text, priority === null),
  ]);
}

function drawRecent({ recent, object }) {
  const span = recent.at(-1).time - recent[0].time;
  show(byId("recent-span"), span >= 1 ? `the last ${duration(span)}` : "");
  const changes = recent.filter((sample, index) => !index || sample.text !== recent[index - 1].text);
  list(byId("changes"), changes.slice(-CHANGES).reverse().map(({ time, text }) => [clock(time), text ?? "not good"]));

  const numbers = recent.filter(({ value }) => typeof value === "number").sort((a, b) => a.value - b.value);
  byId("trend").toggleAttribute("hidden", !span || !numbers.length);
  if (!span || !numbers.length) return;
  const [least, most] = [numbers[0], numbers.at(-1)];
  const { width, height } = byId("trend").getBoundingClientRect();
  const x = (time) => 2 + ((width - 4) * (time - recent[0].time)) / span;
  const y = (value) => height - 18 - (height - 36) * (most.value > least.value ? (value - least.value) / (most.value - least.value) : 0.5);
  const steps = /^(B|MS)/.test(object);
  const path = recent.map(({ time, value }, index) => {
    if (value === null) return "";
    if (!index || recent[index - 1].value === null) return `M${x(time)} ${y(value)}h0`;
    return steps ? `H${x(time)}V${y(value)}` : `L${x(time)} ${y(value)}`;
  });
  fill(byId("trend"), [
    shape("path", { d: path.join("") }),
    shape("text", { x: 2, y: 11 }, most.text),
    shape("text", { x: 2, y: height - 3 }, least.text === most.text ? "" : least.text),
  ]);
}

// A link's alarm may have left the list meanwhile.
function giveFocusBack(key) {
  if (!opener?.closest(".alarm") || byId("alarms").hidden) closed(key);
  else if (opener.isConnected) opener.focus({ preventScroll: true });
  else reveal(byId("alarms"));
}

whenChosen(() => {
  if (chosenKey() === wanted) return;
  const before = wanted;
  const hadFocus = panel.contains(document.activeElement);
  wanted = chosenKey();
  latest = null;
  panel.hidden = true;
  if (wanted) {
    opener = document.activeElement;
    refresh();
  } else if (hadFocus) giveFocusBack(before);
});
whenLost(() => latest && draw(latest));
byId("close").addEventListener("click", () => choose(NO_POINT));
addEventListener("keydown", ({ key }) => key === "Escape" && wanted && choose(NO_POINT));
