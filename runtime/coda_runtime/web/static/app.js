// The entry point of the served page: the server's messages go into the state, and the viewer shows that.

import { read } from "./api.js";
import { Connection } from "./connection.js";
import { byId } from "./dom.js";
import { sendToFollow, wireFiles } from "./files.js";
import { Library } from "./library.js";
import { Microphone } from "./microphone.js";
import { LiveMistakes } from "./mistakes.js";
import { keepSoundAt, startSound, stopSound } from "./monitor.js";
import { keepPictures } from "./pictures.js";
import { Practice } from "./practice.js";
import { isOnServer, shownOf, state, update, watch } from "./state.js";
import { hushIfBusy, say, showLevel, showRendition } from "./status.js";
import { Viewer } from "./viewer.js";

const VERSION = 1; // of the messages: see scene.py
const SEEK_MS = 1000; // the longest that positions from before a tap are passed over

/** @type {Library | null} */
let library = null;
let isJoining = true; // no position has come since the scene, so there is no place to hold on to
/** @type {{ bar: number, until: number } | null} */
let sought = null;

const viewer = new Viewer();
const practice = new Practice(viewer, (message) => connection.send(message));
const mistakes = new LiveMistakes(viewer);
const microphone = new Microphone(viewer, () => library?.takes.expect());
const handlers = {
  scene: onScene,
  position: onPosition,
  practice: (message) => practice.hear(message),
  notes: ({ notes }) => isOnServer(state) && mistakes.add(notes),
  rendition: ({ text }) => showRendition(text),
  notice: ({ tone, text }) => say(tone, text),
  changed: () => library?.refresh(),
  devices: () => library?.devices.refresh(),
  take: (message) => library?.onTake(message),
};
const connection = new Connection((message) => handlers[message.type]?.(message), onLoss);

viewer.on("seek", (bar) => {
  sought = { bar, until: performance.now() + SEEK_MS };
  connection.send({ type: "seek", bar });
});
wireFiles((files) => (library ? library.add(files) : sendToFollow(files)));
watch(["scene", "hasLibrary", "kept", "opening", "review"], () => {
  const shown = shownOf(state);
  viewer.show(shown);
  byId("listen").hidden = !shown.score || !(state.hasLibrary || state.scene.upload_limit);
  byId("practice").hidden = shown.mode === "replay" && !state.hasLibrary;
});
watch(["scene", "kept", "isOnline"], () => microphone.reconnect());

/** @param {Scene} scene */
function onScene(scene) {
  if (scene.version !== VERSION) return say("error", "CODA has been upgraded. Reload this page.");
  const [isNewAudio, isReconnected] = [scene.audio !== state.scene?.audio, !state.isOnline];
  if (scene.library) library ??= new Library(viewer);
  isJoining = true;
  hushIfBusy();
  update({ scene, isOnline: true });
  byId("sound").hidden = true;
  if (!scene.upload_limit) microphone.stop();
  if (library) return library.onScene(scene, isReconnected);

  keepPictures(scene.score ? [scene.score] : []);
  byId("open").hidden = !scene.upload_limit;
  byId("welcome").hidden = !scene.upload_limit || Boolean(scene.score);
  if (scene.mode === "live" && scene.audio) startSound();
  else if (isNewAudio) viewer.player?.play();
}

/** @param {Position} position */
function onPosition(position) {
  const { stand } = viewer;
  if (!isOnServer(state) || state.review || !stand?.score.bars[position.bar]) return;
  showLevel(position.level);
  if (state.scene.audio) keepSoundAt(position.time);
  if (sought && position.bar !== sought.bar && performance.now() < sought.until) return;
  sought = null;
  update({ follower: position.state });
  if (isJoining && position.state !== "lost" && position.bar !== stand.bar) stand.goTo(position.bar);
  isJoining = false;
  stand.follow(position);
  mistakes.pass(position);
}

/** @param {Loss} loss */
async function onLoss(loss) {
  update({ isOnline: false });
  if (!viewer.player) {
    showLevel(null);
    stopSound();
  }
  // A library needs no messages to be shown, and the browser may have kept it.
  if (!state.scene && !library && (await read("/library").catch(() => null))) library ??= new Library(viewer);
  if (library) library.onLoss(loss);
  else if (loss === "refused") say("error", "CODA was started again, with a new link. Scan its new code.");
}
