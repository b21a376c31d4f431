import { byId, fill, list, milliseconds, shape, show, whole } from "./dom.js";
import { isLost } from "./feed.js";

const RADIUS = 80;
const MOST_LABELLED = 32;

export function drawTrunk(trunk) {
  byId("trunk").hidden = !trunk;
  if (!trunk) return;
  const alone = trunk.role === "master" && trunk.ring.length < 2;
  const [state, ...more] = trunk.state.split(/[:,]/);
  if (isLost()) show(byId("trunk-state"), "unknown", "pill");
  else show(byId("trunk-state"), state, `pill ${trunk.up ? (alone ? "warn" : "good") : "bad"}`);
  show(byId("trunk-port"), [trunk.port, ...more].join(" ·"));
  drawRing(trunk);
  list(byId("trunk-facts"), [
    ["Baud", trunk.baud ? whole(trunk.baud) : "not found yet"],
    ["This bridge", `${trunk.role} ${trunk.mac}`],
    ["Masters", runs(trunk.ring) || "none"],
    ["Max master", `${trunk.max_master}`],
    ["Requests", whole(trunk.counters.requests_received)],
  ]);
  const words = (name) => name.replaceAll("_", " ").replace(/crc|mac/, (short) => short.toUpperCase());
  list(byId("counters"), Object.entries(trunk.counters).map(([name, count]) => [words(name), whole(count)]));
}

// Such as "0-3, 7".
function runs(macs) {
  const starts = macs.filter((mac) => !macs.includes(mac - 1));
  const ends = macs.filter((mac) => !macs.includes(mac + 1));
  return starts.map((start, index) => (start === ends[index] ? start : `${start}–${ends[index]}`)).join(", ");
}

function drawRing({ ring, mac, loop_time: loopTime }) {
  const step = 360 / ring.length;
  const size = Math.min(15, (0.94 * Math.PI * RADIUS) / ring.length);
  const arrows = ring.length > 1 && ring.length <= 10 ? ring : [];
  // Ours is drawn last and always has its number, however crowded the ring.
  const stations = [...ring.entries()].sort((a, b) => (a[1] === mac) - (b[1] === mac));
  fill(byId("ring"), [
    shape("circle", { r: RADIUS, class: ring.length > 1 ? "wire" : "wire broken" }),
    ...arrows.map((_, index) => {
      const transform = `rotate(${(index + 0.5) * step}) translate(0 ${-RADIUS})`;
      return shape("path", { d: "M-4 -5L5 0L-4 5Z", class: "arrow", transform });
    }),
    ...stations.map(([index, number]) => {
      const ours = number === mac;
      return station(number, index * step, ours ? Math.max(size, 11) : size, ours, ours || ring.length <= MOST_LABELLED);
    }),
    shape("text", { y: -5, class: "figure" }, loopTime === null ? "–" : milliseconds(loopTime)),
    shape("text", { y: 17, class: "caption" }, loopTime === null ? "no token loop" : "token loop"),
  ]);
}

function station(number, degrees, size, ours, labelled) {
  const transform = `rotate(${degrees}) translate(0 ${-RADIUS}) rotate(${-degrees})`;
  return shape(
    "g",
    { transform, class: ours ? "station ours" : "station" },
    shape("title", {}, ours ? `This bridge, MAC ${number}` : `MAC ${number}`),
    shape("circle", { r: size }),
    shape("text", { "font-size": Math.min(13, size * (number > 99 ? 0.85 : 1.1)) }, labelled ? `${number}` : ""),
  );
}
