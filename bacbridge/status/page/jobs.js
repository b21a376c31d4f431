import { byId, element, fill, show, tableRow, tally } from "./dom.js";
import { feed, isLost, whenLost } from "./feed.js";

const KINDS = { exchange: "Exchange", modbus_server: "Modbus server", ud_link: "UD Link", control_registers: "Control registers" };
const TONES = { working: "good", idle: "", failing: "bad" };

let latest = [];

const refresh = feed(2000, () => (byId("jobs").hidden ? null : "api/jobs"), ({ jobs }) => {
  latest = jobs.sort((a, b) => (b.state === "failing") - (a.state === "failing"));
  draw();
});

function draw() {
  fill(byId("job-rows"), latest.map(row));
}

function row(job) {
  const state = isLost() ? "unknown" : job.state;
  return tableRow("job", [
    element("span", "", element("span", `pill ${TONES[state] ?? ""}`, state)),
    element("span", "note", KINDS[job.kind] ?? job.kind),
    element("span", "", job.name, element("p", "fault", job.fault ?? "")),
  ]);
}

export function countJobs(byState) {
  const wasHidden = byId("jobs").hidden;
  show(byId("job-count"), isLost() ? "" : tally(byState));
  byId("jobs").hidden = !tally(byState);
  if (wasHidden && !byId("jobs").hidden) refresh();
}

whenLost(draw);
