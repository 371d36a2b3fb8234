// Takes the place of the server's messages, and notes which bars are wholly on the screen after each.

let deliver;
window.WebSocket = class {
  set onmessage(handler) {
    deliver = (message) => handler?.({ data: JSON.stringify(message) });
  }
  close() {}
};

function barsOnScreen() {
  const shown = [];
  for (const part of document.querySelectorAll(".half:not([hidden])")) {
    const frame = part.getBoundingClientRect();
    const isInside = (box) =>
      box.top >= frame.top - 1 &&
      box.bottom <= Math.min(frame.bottom, innerHeight) + 1 &&
      box.left >= frame.left - 1 &&
      box.right <= frame.right + 1;
    for (const crop of part.querySelectorAll(".crop")) {
      const { top, bottom } = crop.getBoundingClientRect();
      if (bottom < frame.top || top > frame.bottom) continue;
      const bars = [...crop.querySelectorAll(".bar")].filter((bar) => isInside(bar.getBoundingClientRect()));
      shown.push(...bars.map((bar) => Number(bar.dataset.bar)));
    }
  }
  return shown;
}

/** Returns [frame, bars] for each change. */
window.play = (scene, positions) => {
  const changes = [];
  let before = "";
  deliver(scene);
  positions.forEach((position, frame) => {
    deliver(position);
    const parts = [...document.querySelectorAll(".half")];
    const layout = parts.map((part) => {
      part.firstChild.dataset.drawn ??= frame;
      return [part.firstChild.dataset.drawn, part.hidden, part.scrollTop];
    });
    if (String(layout) !== before) changes.push([frame, barsOnScreen()]);
    before = String(layout);
  });
  return changes;
};
