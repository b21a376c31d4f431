// How full each PLC line is.

import { byId, element, fill } from "./dom.js";

const NEARLY_FULL = 0.8;

const isOverloaded = (line) => line.stretch > 1.1;

// Such as "Meter 1 and 11 more".
export function usersOf(port, plcs) {
  const names = plcs.filter((plc) => plc.port === port).map((plc) => plc.name);
  return names.length > 2 ? `${names[0]} and ${names.length - 1} more` : names.join(", ");
}

export function drawLines({ line_loads: lines, plcs }) {
  byId("lines").hidden = !lines.length;
  const overloadedFirst = [...lines].sort((a, b) => isOverloaded(b) - isOverloaded(a));
  fill(byId("line-list"), overloadedFirst.map((line) => {
    const users = plcs.filter((plc) => plc.port === line.port);
    const percent = (share) => `${Math.round(100 * share)}\u00a0%`, all = line.load + line.other_load;
    const bar = element("meter");
    Object.assign(bar, { high: NEARLY_FULL, optimum: 0, value: Math.min(1, all) });
    const about = [line.port, users[0]?.baud && `${users[0].baud} ${users[0].format}`];
    if (line.other_load >= 0.005) about.push(`${percent(line.other_load)} is writes, jobs and probes`);
    return element(
      "li",
      "",
      element("p", "", element("span", "", usersOf(line.port, users) || line.port), element("b", "", percent(all))),
      bar,
      element("p", "note", about.filter(Boolean).join(" · ")),
      element("p", "slow", isOverloaded(line) ? `Overloaded: periods are ${line.stretch.toFixed(1)} times as long as asked.` : ""),
    );
  }));
}
