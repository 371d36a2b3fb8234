// Sending the files that are dropped on the page or chosen.

import { byId } from "./dom.js";
import { say } from "./status.js";

const naturally = new Intl.Collator("en", { numeric: true }).compare; // page 2 before page 10

/** `limit()` gives the most bytes that may be sent, or null while no files are taken. */
export function wireFiles(limit) {
  const input = byId("files");
  byId("open").onclick = byId("choose").onclick = () => input.click();
  input.onchange = () => {
    send([...input.files], limit());
    input.value = "";
  };
  const hover = (event, isOver) => {
    event.preventDefault(); // or the browser would leave this page for the file
    document.body.classList.toggle("dropping", isOver && Boolean(limit()));
  };
  addEventListener("dragover", (event) => hover(event, true));
  addEventListener("dragleave", (event) => hover(event, false));
  addEventListener("drop", (event) => {
    hover(event, false);
    send([...event.dataTransfer.files], limit());
  });
}

async function send(files, limit) {
  if (!files.length || !limit) return;
  if (files.reduce((sum, file) => sum + file.size, 0) > limit) {
    return say("error", `The files are larger than ${limit / 1e6} MB: name them on the command line.`);
  }
  const body = new FormData();
  for (const file of files.sort((a, b) => naturally(a.name, b.name))) body.append("file", file);
  say("busy", `Sending ${files.length > 1 ? `${files.length} files` : files[0].name}`);
  try {
    const answer = await fetch("/files", { method: "POST", body });
    if (!answer.ok) say("error", await answer.text());
  } catch {
    say("error", "The files could not be sent. Drop files and not a folder, while coda-run is running.");
  }
}
