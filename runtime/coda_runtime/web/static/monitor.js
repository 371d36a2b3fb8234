// With --realtime, coda-run is the clock, and the recording is played in step with its positions.

import { byId } from "./dom.js";

const FRAME = 0.093; // seconds; a position is known this long after its time
const DRIFT = 0.2; // seconds

/** Start the sound. If the browser wants a tap first, a button asks for one. */
export async function startSound() {
  byId("sound").onclick = startSound;
  const refusal = await byId("audio")
    .play()
    .catch((error) => error);
  byId("sound").hidden = refusal?.name !== "NotAllowedError";
}

export function keepSoundAt(time) {
  const audio = byId("audio");
  if (audio.paused || audio.seeking || audio.readyState < audio.HAVE_FUTURE_DATA) return;
  if (Math.abs(audio.currentTime - time - FRAME) > DRIFT) audio.currentTime = time + FRAME;
}

export function stopSound() {
  byId("sound").hidden = true;
  byId("audio").pause();
}
