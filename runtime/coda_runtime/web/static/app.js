// The entry point of the served page.

import { Connection } from "./connection.js";
import { byId } from "./dom.js";
import { sendToFollow, sendToLibrary, wireFiles } from "./files.js";
import { Library, pictureUrls } from "./library.js";
import { Microphone } from "./microphone.js";
import { keepSoundAt, startSound, stopSound } from "./monitor.js";
import { keepPictures } from "./pictures.js";
import { Practice } from "./practice.js";
import { hushIfBusy, say, showLevel, showRendition, showState } from "./status.js";
import { Viewer } from "./viewer.js";

const VERSION = 1; // of the messages: see messages.py
const SEEK_MS = 1000; // the longest that positions from before a tap are passed over

let scene = {};
let library = null;
let isJoining = true; // no position has come since the scene, so there is no place to hold on to
let isReviewing = false; // a kept take is shown in place of the scene
let awaitsTake = false; // this page has ended one, and will show its report
let sought = null; // { bar, until }

const viewer = new Viewer();
const practice = new Practice(viewer, (message) => connection.send(message));
const microphone = new Microphone(beforeTake, () => (awaitsTake = true));
const handlers = {
  scene: onScene,
  position: onPosition,
  rendition: ({ text }) => showRendition(text),
  notice: ({ tone, text }) => say(tone, text),
  changed: () => library?.refresh(),
  take: onTake,
};
const connection = new Connection((message) => handlers[message.type]?.(message), onLoss);
viewer.addEventListener("seek", ({ detail }) => seek(detail));
byId("end-review").onclick = endReview;
wireFiles(
  () => scene.upload_limit,
  (files) => {
    awaitsTake = true;
    return library
      ? sendToLibrary(files, scene.upload_limit, (id) => library.shelf.open(id))
      : sendToFollow(files, scene.upload_limit);
  },
);

function seek(bar) {
  sought = { bar, until: performance.now() + SEEK_MS };
  connection.send({ type: "seek", bar });
}

function beforeTake() {
  awaitsTake = false;
  endReview();
  practice.repeat();
  seek(viewer.stand.bar);
}

function onScene(next) {
  if (next.version !== VERSION) return say("error", "CODA has been upgraded. Reload this page.");
  if (next.library && !library) {
    library = new Library(viewer, (score) => onScene({ ...scene, score, isLocal: true }), review);
    history.replaceState(null, "", "/"); // its link has been used up
  }
  if (library && !next.isLocal && !library.accepts(next)) return;
  const isNewAudio = next.audio !== scene.audio;
  const mayListen = Boolean(next.upload_limit && next.score);
  isReviewing &&= next.mode === "idle" && JSON.stringify(next.score?.systems) === JSON.stringify(scene.score?.systems);
  scene = { ...next, isLocal: false };
  isJoining = true;
  hushIfBusy();
  if (!isReviewing) showScene();
  if (!library) keepPictures(scene.score ? pictureUrls(scene.score) : []);
  byId("open").hidden = !scene.upload_limit || Boolean(library);
  byId("welcome").hidden = !scene.upload_limit || Boolean(scene.score);
  byId("listen").hidden = !mayListen;
  byId("sound").hidden = true;
  if (next.isLocal) return showState("offline");
  practice.repeat();
  if (mayListen) microphone.reconnect();
  else microphone.stop();
  if (scene.mode === "live" && scene.audio) startSound();
  else if (isNewAudio) viewer.player?.play();
}

function showScene() {
  viewer.show(scene);
  byId("practice").hidden = scene.mode === "replay";
  byId("end-review").hidden = true;
}

function onPosition(position) {
  if (!viewer.stand?.score.bars[position.bar]) return;
  showLevel(position.level);
  if (scene.audio) keepSoundAt(position.time);
  if (sought && position.bar !== sought.bar && performance.now() < sought.until) return;
  sought = null;
  showState(position.state);
  if (isJoining && position.state !== "lost" && position.bar !== viewer.stand.bar) viewer.stand.goTo(position.bar);
  isJoining = false;
  viewer.stand.follow(position);
}

async function onTake({ id, score }) {
  const isAwaited = awaitsTake && score === scene.score?.id;
  awaitsTake = false;
  await library.refresh();
  if (isAwaited && id && scene.mode === "idle") library.showTake(id);
  else if (isAwaited && !id) say("info", "Too little was recognised to keep as a take.");
}

function review(take, others) {
  if (scene.mode !== "idle") return say("info", "Stop listening first.");
  isReviewing = { bar: isReviewing.bar ?? viewer.stand.bar };
  viewer.show({ ...scene, ...take, mode: "replay", as_report: true }, others);
  byId("end-review").hidden = false;
}

function endReview() {
  if (!isReviewing) return;
  const { bar } = isReviewing;
  isReviewing = false;
  showScene();
  viewer.stand.goTo(bar);
}

function onLoss(isRefused) {
  if (isRefused)
    say(
      "error",
      library ? "This device is no longer paired." : "CODA was started again, with a new link. Scan its new code.",
    );
  if (viewer.player) return; // a replay needs no connection
  showState("offline");
  showLevel(null);
  stopSound();
}
