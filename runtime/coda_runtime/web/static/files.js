// Sending the files that are dropped on the page or chosen.

import { request } from "./api.js";
import { byId } from "./dom.js";
import { state } from "./state.js";
import { say } from "./status.js";

const naturally = new Intl.Collator("en", { numeric: true }).compare; // page 2 before page 10
const RECORDING = /\.(wav|flac|mp3|m4a|aac|ogg|oga|opus|aiff?|caf|wma|mp4|mov|mkv|webm|midi?|rmi)$/i;
const IMAGE = /\.(avif|bmp|gif|hei[cf]|jpe?g|png|tiff?|webp)$/i;
const MOST_LINES = 8; // of a notice

/** The most bytes that may be sent, or null while no files are taken. A library says so itself if they are too many. */
const limit = () => state.scene?.upload_limit ?? (state.hasLibrary ? Infinity : null);

/** @param {(files: File[]) => unknown} take sends them */
export function wireFiles(take) {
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

/**
 * All together, for the follower to sort out.
 * @param {File[]} files
 */
export async function sendToFollow(files) {
  try {
    const answer = await fetch("/files", { method: "POST", body: form(files, limit()) });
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

/**
 * Each file is a score or an export, but all images are the pages of one score. A recording is a take of the open one.
 * @param {File[]} files
 * @param {(id: string) => Promise<void>} open
 * @param {() => void} beforeTake
 */
export async function sendToLibrary(files, open, beforeTake) {
  const isRecording = ({ name, type }) => RECORDING.test(name) || /^(audio|video)\//.test(type);
  const images = files.filter(({ name }) => IMAGE.test(name));
  const others = files.filter((file) => !isRecording(file) && !images.includes(file));
  const [ids, notes, warnings, errors] = [[], [], [], []];
  for (const group of [...others.map((file) => [file]), images].filter((each) => each.length)) {
    try {
      if (/\.zip$/i.test(group[0].name)) {
        notes.push(mergedInWords(group[0].name, await request("POST", "/library/import", form(group, Infinity))));
        continue;
      }
      const score = await request("POST", "/library/scores", form(group, limit()));
      ids.push(score.id);
      warnings.push(...score.warnings);
      notes.push(addedInWords(group, score));
    } catch (error) {
      errors.push(error.message);
    }
  }
  if (ids.length) await open(ids[0]);
  const lines = [...errors, ...warnings, ...notes];
  if (lines.length > MOST_LINES) lines.push(`And ${lines.splice(MOST_LINES - 1).length} more.`);
  if (lines.length) say(errors.length ? "error" : warnings.length ? "warning" : "info", lines.join("\n"));
  for (const recording of files.filter(isRecording)) {
    beforeTake();
    await sendToFollow([recording]);
  }
}

function addedInWords(files, { title, is_new }) {
  if (!is_new) return `${files[0].name} is in the library already, as “${title}”.`;
  return files.length > 1 ? `Added ${files.length} pictures as “${title}”.` : `Added “${title}”.`;
}

function mergedInWords(name, { scores, updated, kept }) {
  const sentences = [
    `${name}: ${scores} new ${scores === 1 ? "score" : "scores"}.`,
    updated.length && `Updated ${updated.join(", ")}.`,
    kept.length && `Kept what was changed later here: ${kept.join(", ")}.`,
  ];
  return sentences.filter(Boolean).join(" ");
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
