// The devices that are paired, pairing another, and trusting the stand's certificate.

import { request, tryTo } from "./api.js";
import { ask, button, byId, date, element, row, svg } from "./dom.js";
import { update } from "./state.js";
import { say } from "./status.js";

const BLOCKED = "The browser will not let this page listen until it trusts the stand's certificate. Here is how.";

export class Devices {
  #hasCertificate = false;

  async refresh() {
    const known = await request("GET", "/devices").catch(() => null);
    if (!known) return;
    const own = known.devices.find((device) => device.is_this);
    // An iPad's browser says that it is a Mac, but no Mac has a touch screen.
    if (own?.name.startsWith("Mac") && navigator.maxTouchPoints > 1)
      tryTo("PATCH", `/devices/${own.id}`, { name: "iPad" });
    this.#hasCertificate = known.has_certificate;
    byId("paired").replaceChildren(...known.devices.map(listed));
    byId("pair").hidden = !known.link;
    byId("no-host").hidden = Boolean(known.link);
    byId("trust").hidden = !known.has_certificate;
    if (known.link) byId("qr").replaceChildren(qrCode(known.qr), element("code", {}, known.link));
  }

  /** For a browser that loads the page and refuses its WebSockets. */
  async explainTrust() {
    await this.refresh();
    if (!this.#hasCertificate) return;
    update({ isHome: true });
    byId("devices").open = true;
    byId("trust").scrollIntoView({ block: "center" });
    say("warning", BLOCKED);
  }
}

/** @param {{ id: string, name: string, paired: number, is_this: boolean }} device */
function listed({ id, name, paired, is_this }) {
  const text = `${name}${is_this ? " (this device)" : ""}, paired ${date(paired)}`;
  const unpair = async () => {
    const question = "Unpair this device? To pair it again, you will need the code that coda-stand has printed.";
    if (!is_this || (await ask(question)) !== null) tryTo("DELETE", `/devices/${id}`);
  };
  return row(element("span", {}, text), button("Unpair", unpair, `Unpair ${text}`));
}

/** @param {number[][]} rows */
function qrCode(rows) {
  const squares = rows.flatMap((line, y) => line.map((isDark, x) => (isDark ? `M${x} ${y}h1v1h-1z` : "")));
  const frame = { viewBox: `0 0 ${rows.length} ${rows.length}`, role: "img", "aria-label": "QR code of the link" };
  return svg("svg", frame, svg("path", { d: squares.join("") }));
}
