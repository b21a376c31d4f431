// How a point's state is put into words, in the list and in the panel alike.

import { duration } from "./dom.js";
import { isLost } from "./feed.js";

const TONES = { good: "good", waiting: "", "out-of-service": "warn" };

// Object names repeat across virtual devices.
export const keyOf = ({ object, device }) => `object=${object}${device === null ? "" : `&device=${device}`}`;

export const isTrusted = (point) => point.quality === "good" && !isLost();

// The text and classes of a point's pill. A fault comes before anything else that could be said.
export function verdictOn(point) {
  if (isLost()) return ["unknown", "pill"];
  if (point.stale) return ["stale", "pill bad"];
  if (point.quality !== "good") return [point.quality.replaceAll("-", " "), `pill ${TONES[point.quality] ?? "bad"}`];
  if (point.overridden) return ["overridden", "pill warn"];
  if (point.better_order) return ["word order?", "pill warn"];
  if (point.type_in_doubt) return ["type?", "pill warn"];
  return ["good", "pill good"];
}

export const alarmTone = ({ state }) => ({ normal: "", fault: "warn" })[state] ?? "bad";

// The text and classes of a second pill, for a point whose alarm is standing or unacknowledged. Otherwise null.
export function alarmMark({ alarm }) {
  if (!alarm || isLost() || (alarm.state === "normal" && alarm.acknowledged)) return null;
  const words = [alarm.state !== "normal" && alarm.state.replaceAll("-", " "), !alarm.acknowledged && "unacknowledged"];
  return [words.filter(Boolean).join(", "), `pill mark ${alarmTone(alarm)}`];
}

// Null if it is not known.
export function ageOf({ age }) {
  if (age === null || isLost()) return null;
  return age < 10 ? `${age.toFixed(1)} s` : duration(age);
}
