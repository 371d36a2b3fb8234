// The entry point of the served page.

import { Connection } from "./connection.js";
import { byId } from "./dom.js";
import { wireFiles } from "./files.js";
import { Microphone } from "./microphone.js";
import { keepSoundAt, startSound, stopSound } from "./monitor.js";
import { hushAllButWarnings, say, showLevel, showRendition, showState } from "./status.js";
import { Viewer } from "./viewer.js";

const VERSION = 1; // of the messages: see messages.py
const SEEK_MS = 1000; // the longest that positions from before a tap are passed over

let scene = {};
let isJoining = true; // no position has come since the scene, so there is no place to hold on to
let sought = null; // { bar, until }

const viewer = new Viewer(seek);
const microphone = new Microphone(() => seek(viewer.stand.bar));
const handlers = {
  scene: onScene,
  position: onPosition,
  rendition: ({ text }) => showRendition(text),
  notice: ({ tone, text }) => say(tone, text),
};
const connection = new Connection((message) => handlers[message.type]?.(message), onLoss);
wireFiles(() => scene.upload_limit);

function seek(bar) {
  sought = { bar, until: performance.now() + SEEK_MS };
  connection.send({ type: "seek", bar });
}

function onScene(next) {
  if (next.version !== VERSION) return say("error", "CODA has been upgraded. Reload this page.");
  const isNewAudio = next.audio !== scene.audio;
  const mayListen = Boolean(next.upload_limit && next.score);
  scene = next;
  isJoining = true;
  hushAllButWarnings();
  viewer.show(scene);
  byId("open").hidden = !scene.upload_limit;
  byId("welcome").hidden = !scene.upload_limit || Boolean(scene.score);
  byId("listen").hidden = !mayListen;
  byId("sound").hidden = true;
  if (mayListen) microphone.reconnect();
  else microphone.stop();
  if (scene.mode === "live" && scene.audio) startSound();
  else if (isNewAudio) viewer.player?.play();
}

function onPosition(position) {
  showLevel(position.level);
  if (scene.audio) keepSoundAt(position.time);
  if (sought && position.bar !== sought.bar && performance.now() < sought.until) return;
  sought = null;
  showState(position.state);
  if (isJoining && position.state !== "lost" && position.bar !== viewer.stand.bar) viewer.stand.goTo(position.bar);
  isJoining = false;
  viewer.stand.follow(position);
}

function onLoss(isRefused) {
  if (isRefused) say("error", "CODA was started again, with a new link. Scan its new code.");
  if (viewer.player) return; // a replay needs no connection
  showState("offline");
  showLevel(null);
  stopSound();
}
