import { byId, clock, duration, element, fill, shape, show, whole } from "./dom.js";
import { feed } from "./feed.js";

const KINDS = { damaged_frames: "Damaged frames", token_faults: "Token faults", plc_errors: "Device errors" };
const BARS = 30;
const SAMPLES_PER_BAR = [1, 2, 6, 12];
const MARGIN = { left: 36, top: 8, bottom: 34 };
const STRIP = { gap: 8, height: 5 }; // under the bars: whether there was a fault

const sum = (samples, kind) => samples.reduce((total, sample) => total + sample[kind], 0);

export function watchErrors() {
  let latest = { interval: 10, samples: [] };
  feed(5000, () => "api/history", (history) => draw((latest = history)));
  new ResizeObserver(() => draw(latest)).observe(byId("chart"));
}

function draw({ interval, samples }) {
  const each = SAMPLES_PER_BAR.find((count) => count * BARS >= samples.length) ?? SAMPLES_PER_BAR.at(-1);
  const bars = Array.from({ length: BARS }, (_, back) => {
    const end = Math.max(0, samples.length - back * each);
    return samples.slice(Math.max(0, end - each), end);
  });
  const tallest = Math.max(...bars.map((bar) => Object.keys(KINDS).reduce((all, kind) => all + sum(bar, kind), 0)));
  const power = 10 ** Math.floor(Math.log10(Math.max(tallest, 1)));
  const top = [2, 4, 6, 10].map((times) => times * power).find((value) => value >= Math.max(tallest, 4));

  const { width, height } = byId("chart").getBoundingClientRect();
  const y = (count) => height - MARGIN.bottom - ((height - MARGIN.bottom - MARGIN.top) * count) / top;
  const pitch = Math.max(2, (width - MARGIN.left) / BARS);
  const span = duration(BARS * each * interval);
  fill(byId("chart"), [
    ...(tallest ? [0, top / 2, top] : [0]).flatMap((count) => [
      shape("line", { x1: MARGIN.left, x2: width, y1: y(count), y2: y(count), class: "grid" }),
      shape("text", { x: MARGIN.left - 6, y: y(count) + 4, "text-anchor": "end" }, `${count}`),
    ]),
    ...bars.flatMap((bar, back) => (bar.length ? [column(bar, width - (back + 1) * pitch, pitch, y)] : [])),
    shape("text", { x: (MARGIN.left + width) / 2, y: y(top / 2) + 4, class: "calm" }, tallest ? "" : calm(samples)),
    shape("text", { x: MARGIN.left, y: height - 2 }, `${span} ago`),
    shape("text", { x: width, y: height - 2, "text-anchor": "end" }, "now"),
  ]);
  show(byId("span"), `${duration(each * interval)} a bar`);
  const down = samples.filter((sample) => !sample.healthy).length * interval;
  fill(byId("legend"), [
    ...Object.entries(KINDS).map(([kind, name]) => key(kind, name, whole(sum(samples, kind)))),
    key("up", "No fault", duration(samples.length * interval - down)),
    key("down", "A fault", duration(down)),
  ]);
}

// A fault need not make errors, and the first sample takes a while.
function calm(samples) {
  if (!samples.length) return "No samples yet";
  return samples.every((sample) => sample.healthy) ? "No errors" : "";
}

const key = (kind, name, figure) => element("li", kind, `${name} `, element("b", "", figure));

function column(samples, left, pitch, y) {
  const box = (from, to, kind) =>
    shape("rect", { x: left + 1, width: pitch - 2, y: y(to), height: Math.max(0, y(from) - y(to)), class: kind });
  const counts = Object.keys(KINDS).map((kind) => [kind, sum(samples, kind)]);
  const healthy = samples.every((sample) => sample.healthy);
  let reached = 0;
  return shape(
    "g",
    {},
    shape("title", {}, [clock(samples.at(-1).time), ...counts.map(([kind, n]) => `${KINDS[kind]}: ${n}`)].join("\n")),
    shape("rect", { x: left, width: pitch + 0.5, y: y(0) + STRIP.gap, height: STRIP.height, class: healthy ? "up" : "down" }),
    ...counts.filter(([, count]) => count).map(([kind, count]) => box(reached, (reached += count), kind)),
  );
}
