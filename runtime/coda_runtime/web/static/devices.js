// The devices that are paired, and pairing another.

import { tryTo } from "./api.js";
import { button, byId, date, element, svg } from "./dom.js";

export function wireDevices() {
  byId("devices").ontoggle = show;
}

async function show() {
  const known = byId("devices").open && (await tryTo("GET", "/devices"));
  if (!known) return;
  const unpair = (id) => tryTo("DELETE", `/devices/${id}`).then(show);
  byId("paired").replaceChildren(
    ...known.devices.map(({ id, name, paired }) => {
      const text = `${name}, paired ${date(paired)}`;
      return element(
        "li",
        {},
        element("span", {}, text),
        button("Unpair", () => unpair(id), `Unpair ${text}`),
      );
    }),
  );
  byId("pair").hidden = !known.link;
  byId("no-host").hidden = Boolean(known.link);
  byId("trust").hidden = !known.has_certificate;
  if (!known.link) return;
  const squares = known.qr.flatMap((line, y) => line.map((isDark, x) => (isDark ? `M${x} ${y}h1v1h-1z` : "")));
  const frame = {
    viewBox: `0 0 ${known.qr.length} ${known.qr.length}`,
    role: "img",
    "aria-label": "QR code of the link",
  };
  byId("qr").replaceChildren(svg("svg", frame, svg("path", { d: squares.join("") })), element("code", {}, known.link));
}
