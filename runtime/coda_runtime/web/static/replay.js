// The entry point of a replay file, which holds its own scene.

import { byId } from "./dom.js";
import { Viewer } from "./viewer.js";

const scene = JSON.parse(byId("scene").textContent);

// Browsers seek badly in a data URL, and some refuse a long one.
const bytes = atob(scene.audio.slice(scene.audio.indexOf(",") + 1));
const sound = new Uint8Array(bytes.length).map((_, index) => bytes.charCodeAt(index));
new Viewer().show({ ...scene, audio: URL.createObjectURL(new Blob([sound], { type: "audio/mpeg" })) });
