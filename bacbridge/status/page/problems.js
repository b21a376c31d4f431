// The bridge's list of problems, and the verdict that it comes to. The page judges nothing itself.

import { addressWith, go } from "./address.js";
import { byId, counted, element, fillByKey, reveal, show, whole } from "./dom.js";
import { isLost, whenLost } from "./feed.js";

// A cut cable makes many problems at once, and they must not bury the page.
const AT_FIRST = matchMedia("(max-width: 560px)").matches ? 2 : 3;

// Where to look next, for a problem that names neither a device nor points.
const SECTIONS = [
  [/trunk|^duplicate-mac$/, "trunk", "Show the trunk"],
  [/^alarm|^recipient/, "alarms", "Show the alarms"],
  [/^job-|^server-/, "jobs", "Show the jobs"],
  [/^line-|^second-master$/, "lines", "Show the lines"],
  [/^bbmd$|^network-/, "network", "Show the networks"],
  [/^plc-|^nothing-answered$|^write-failing$/, "plcs", "Show the devices"],
  [/./, "log", "Show the log"],
];

const more = byId("more-problems");
let problems = null;
let expanded = false;

export function drawProblems(latest) {
  problems = latest;
  drawVerdict();
  byId("problems").hidden = !problems.length;
  byId("problem-list").classList.toggle("expanded", expanded);
  fillByKey(byId("problem-list"), problems.slice(0, expanded ? Infinity : AT_FIRST).map(item));
  more.hidden = problems.length <= AT_FIRST;
  more.setAttribute("aria-expanded", expanded);
  show(more, expanded ? "Show fewer" : `Show ${whole(problems.length - AT_FIRST)} more`);
}

function drawVerdict() {
  if (isLost()) return show(byId("verdict"), "no connection", "pill bad");
  if (!problems) return;
  if (!problems.length) return show(byId("verdict"), "healthy", "pill good");
  const faults = problems.filter(({ severity }) => severity === "fault").length;
  const warnings = problems.length - faults;
  const counts = [faults && counted(faults, "fault"), warnings && counted(warnings, "warning")];
  show(byId("verdict"), counts.filter(Boolean).join(", "), faults ? "pill bad" : "pill warn");
}

function item(problem) {
  const node = element(
    "li",
    problem.severity === "fault" ? "alert" : "alert warn",
    element("p", "headline", element("span", "severity", problem.severity), " ", element("b", "", problem.text), " ", link(problem)),
    element("p", "", problem.cause),
    element("p", "", element("b", "", "Next: "), problem.next_step),
  );
  node.dataset.key = `${problem.kind} ${problem.plc} ${problem.quality}`;
  return node;
}

function link({ kind, plc, quality }) {
  let [, section, words] = SECTIONS.find(([pattern, id]) => pattern.test(kind) && !byId(id).hidden);
  if (plc !== null || quality !== null) {
    section = "points";
    words = quality === null ? "Show the device" : "Show the points";
  }
  const node = element("a", "", words);
  node.href = addressWith({ plc, only: quality });
  node.dataset.section = section;
  return node;
}

byId("problem-list").addEventListener("click", (event) => {
  const node = event.target.closest("a");
  if (!node || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(node.getAttribute("href"));
  reveal(byId(node.dataset.section));
});
more.addEventListener("click", () => {
  expanded = !expanded;
  drawProblems(problems);
});
whenLost(drawVerdict);
