// Routing and BBMDs. A site that uses neither does not see this part.

import { byId, counted, element, fill, whole } from "./dom.js";

export function drawNetwork({ network, plcs }) {
  const virtual = plcs.filter((plc) => plc.device !== null).length;
  const facts = [
    ["MS/TP network", network.mstp_network],
    ["IP network", network.ip_network],
    ["Virtual network", network.virtual_network && `${network.virtual_network}, with ${counted(virtual, "device")}`],
    ["Routing", network.routing && `${whole(network.forwarded)} forwarded, ${whole(network.turned_away)} turned away`],
    ["Foreign device", network.bbmd && `${network.registration === "registered" ? "" : "not "}registered with ${network.bbmd}`],
    ["BBMD", network.bbmd_peers !== null && `${counted(network.bbmd_peers, "peer")}, ${counted(network.foreign_devices, "foreign device")}`],
  ].filter(([, value]) => value);
  byId("network").hidden = !facts.length;
  fill(byId("network-facts"), facts.map(([name, value]) => element("li", "", element("span", "note", `${name} `), `${value}`)));
}
