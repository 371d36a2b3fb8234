// The page's one state. Messages and controls update it, and each part of the page watches what it shows.

/** @type {State} */
export const state = {
  isOnline: false,
  scene: null,
  follower: "idle",
  microphone: "off",
  practice: { score: null, staves: null, loop: null },
  isReplaying: false,
  isHearing: false,

  hasLibrary: false,
  isHome: false,
  catalogue: null,
  kept: null,
  opening: null,
  inSetlist: null,
  review: null,
};

/** @type {{ names: string[], show: () => void }[]} */
const watchers = [];

/** @param {Partial<State>} changes */
export function update(changes) {
  const changed = Object.keys(changes).filter((name) => changes[name] !== state[name]);
  Object.assign(state, changes);
  for (const { names, show } of [...watchers]) if (names.some((name) => changed.includes(name))) show();
}

/**
 * Calls `show` now, and whenever one of these has changed.
 * @param {(keyof State)[]} names
 * @param {() => void} show
 */
export function watch(names, show) {
  watchers.push({ names, show });
  show();
}

/**
 * What the viewer shows. With a library that is the score as it is kept, which needs no server.
 * @param {State} state
 * @returns {Shown}
 */
export function shownOf({ hasLibrary, scene, kept, opening, review }) {
  if (!hasLibrary) return scene ?? { mode: "idle", score: null };
  const score = kept?.score ?? null;
  if (!review) return { score, opening, mode: isOnServer({ hasLibrary, scene, kept }) ? scene.mode : "idle" };
  const { id, track, others } = review;
  return { score, opening, mode: "replay", as_report: true, audio: `/library/takes/${id}.mp3`, track, others };
}

/**
 * Whether the server has the score on its stand that the page shows.
 * @param {Pick<State, "hasLibrary" | "scene" | "kept">} state
 */
export function isOnServer({ hasLibrary, scene, kept }) {
  return Boolean(scene?.score) && (!hasLibrary || scene.score.id === kept?.score.id);
}

/**
 * The one word in the status bar.
 * @param {State} state
 */
export function statusOf({ isOnline, isReplaying, microphone, follower }) {
  if (isReplaying) return follower;
  if (!isOnline) return "offline";
  return microphone === "interrupted" ? microphone : follower;
}

/**
 * The hand and the loop that are in force for a score.
 * @param {State} state
 * @param {string | null} score
 */
export function practiceOf({ practice }, score) {
  return practice.score === score ? practice : { score, staves: null, loop: null };
}
