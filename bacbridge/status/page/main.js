// The heading, and the feed that most of the page is drawn from.

import { drawAlarms } from "./alarms.js";
import { watchErrors } from "./chart.js";
import { drawDevices, scrollToChosenDevice } from "./devices.js";
import { byId, clock, counted, duration, show } from "./dom.js";
import { feed, isLost, whenLost } from "./feed.js";
import { offerLines } from "./frames.js";
import { countJobs } from "./jobs.js";
import { drawLines } from "./lines.js";
import { countDropped } from "./log.js";
import { drawNetwork } from "./network.js";
import { countPoints } from "./points.js";
import { drawProblems } from "./problems.js";
import { drawTrunk } from "./trunk.js";

let latest = null;
let heardAt = null;

function drawStatus(status) {
  drawHeading(status);
  drawAlarms(status);
  drawTrunk(status.trunk);
  drawNetwork(status);
  drawLines(status);
  drawDevices(status);
  countPoints(status);
  countJobs(status.jobs);
  countDropped(status.dropped_log_lines);
  offerLines(status);
  drawProblems(status.problem_details); // last, since it links only to the sections that are on show
}

function drawHeading(status) {
  const { device } = status;
  document.title = `${device.name} · bacbridge`;
  show(byId("name"), device.name);
  const about = [
    `Device ${device.instance}`,
    device.description,
    device.location,
    status.bacnet_ip && `BACnet/IP ${status.bacnet_ip}`,
    counted(status.subscriptions, "subscription"),
    `up ${duration(status.uptime)}`.replaceAll(" ", "\u00a0"),
  ];
  show(byId("about"), about.filter(Boolean).join(" · "));
  show(byId("version"), `bacbridge ${status.version}`);
}

whenLost(() => {
  document.body.classList.toggle("lost", isLost());
  byId("lost").hidden = !isLost();
  const since = heardAt ? ` What is shown is from ${clock(heardAt)} and may be wrong.` : "";
  show(byId("lost"), `The bridge does not answer.${since}`);
  if (latest) drawStatus(latest);
});
feed(1000, () => "api/status", (status) => {
  const isFirst = latest === null;
  latest = status;
  heardAt = Date.now() / 1000;
  drawStatus(status);
  if (isFirst) scrollToChosenDevice();
});
watchErrors();
