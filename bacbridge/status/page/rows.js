// One point as a row of the list.

import { element, tableRow } from "./dom.js";
import { ageOf, alarmMark, isTrusted, keyOf, verdictOn } from "./verdict.js";

// `namesDevice` is false where the list holds the points of one device.
export function pointRow(point, { isChosen, namesDevice }) {
  const [verdict, tone] = verdictOn(point);
  const device = namesDevice && !point.name.startsWith(`${point.plc} `) ? `${point.plc} ` : "";
  const row = tableRow("point", [
    element("span", "object", point.object),
    element("span", "name", element("span", "label", point.name), " ", ...mark(point), command(point)),
    value(point),
    element("span", "quality", element("span", tone, verdict)),
    element("span", "age", ageOf(point) ?? "–"),
    element("span", "address", element("span", "note", device), element("span", "place", point.address), " ", wire(point)),
    ...fault(point),
  ]);
  row.classList.toggle("doubtful", !isTrusted(point));
  row.classList.toggle("chosen", isChosen);
  row.dataset.key = keyOf(point);
  row.tabIndex = -1;
  row.title = [point.name, point.text, point.description, point.fault].filter(Boolean).join("\n");
  return row;
}

function mark(point) {
  const found = alarmMark(point);
  return found ? [element("span", ...found.reverse()), " "] : [];
}

function command({ priority, access }) {
  if (priority) return element("small", "sent", `commanded at ${priority}`);
  return element("small", "note access", access === "read-only" ? "" : access);
}

// Silence is explained once, beside the device.
function fault(point) {
  return point.fault && point.quality !== "silent" ? [element("span", "fault", point.fault)] : [];
}

function value({ text, units }) {
  if (text === null) return element("span", "value", element("span", "", "–"), element("span", "unit"));
  const [figure, unit = ""] = units ? text.split(" ") : [text];
  return element("span", figure.length > 10 ? "value long" : "value", element("span", "figure", figure), element("span", "unit", unit));
}

function wire({ address, wire_address: onWire }) {
  if (onWire === null || address.startsWith(onWire)) return "";
  return element("span", "note place", onWire);
}
