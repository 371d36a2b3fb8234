// Sending the files that are dropped on the page or chosen.

import { request } from "./api.js";
import { byId } from "./dom.js";
import { say } from "./status.js";

const naturally = new Intl.Collator("en", { numeric: true }).compare; // page 2 before page 10
const RECORDING = /\.(wav|flac|mp3|m4a|aac|ogg|oga|opus|aiff?|caf|wma|mp4|mov|mkv|webm|midi?|rmi)$/i;
const IMAGE = /\.(avif|bmp|gif|hei[cf]|jpe?g|png|tiff?|webp)$/i;

/** `limit()` gives the most bytes that may be sent, or null while no files are taken. `take(files)` sends them. */
export function wireFiles(limit, take) {
  const input = byId("files");
  const send = (files) => files.length && limit() && take(files.sort((a, b) => naturally(a.name, b.name)));
  for (const id of ["open", "choose", "add"]) byId(id).onclick = () => input.click();
  input.onchange = () => {
    send([...input.files]);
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
    send([...event.dataTransfer.files]);
  });
}

/** All together, for the follower to sort out. */
export async function sendToFollow(files, limit) {
  try {
    const answer = await fetch("/files", { method: "POST", body: form(files, limit) });
    if (!answer.ok) say("error", await answer.text());
  } catch (error) {
    say(
      "error",
      error.name === "RangeError"
        ? error.message
        : "The files could not be sent. Drop files and not a folder, while CODA is running.",
    );
  }
}

/** Each file is a score, but all images are the pages of one. A recording is a take of the open score. */
export async function sendToLibrary(files, limit, open) {
  const isRecording = ({ name, type }) => RECORDING.test(name) || /^(audio|video)\//.test(type);
  const images = files.filter(({ name }) => IMAGE.test(name));
  const groups = [
    ...files.filter((file) => !isRecording(file) && !images.includes(file)).map((file) => [file]),
    images,
  ];
  const [added, notes, errors] = [[], [], []];
  for (const group of groups.filter((each) => each.length)) {
    try {
      if (/\.zip$/i.test(group[0].name)) {
        notes.push(
          `${group[0].name}: ${(await request("POST", "/library/import", form(group, Infinity))).scores} new scores.`,
        );
      } else {
        added.push(await request("POST", "/library/scores", form(group, limit)));
        notes.push(
          group.length > 1
            ? `Added ${group.length} pictures as “${added.at(-1).title}”.`
            : `Added “${added.at(-1).title}”.`,
        );
      }
    } catch (error) {
      errors.push(error.message);
    }
  }
  if (added.length) await open(added[0].id);
  const warnings = added.flatMap((score) => score.warnings);
  const text = [...errors, ...warnings, ...notes].slice(0, 6).join("\n");
  if (text) say(errors.length ? "error" : warnings.length ? "warning" : "info", text);
  for (const recording of files.filter(isRecording)) await sendToFollow([recording], limit);
}

function form(files, limit) {
  const names = files.length > 1 ? `${files[0].name} and ${files.length - 1} more` : files[0].name;
  if (files.reduce((sum, file) => sum + file.size, 0) > limit)
    throw new RangeError(`${names}: larger than ${limit / 1e6} MB, the limit.`);
  const body = new FormData();
  for (const file of files) body.append("file", file);
  say("busy", `Sending ${names}`);
  return body;
}
