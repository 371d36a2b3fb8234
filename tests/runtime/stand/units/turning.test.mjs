import assert from "node:assert/strict";
import { test } from "node:test";
import { Performer } from "../../../../runtime/coda_runtime/web/static/performer.js";
import { Place } from "../../../../runtime/coda_runtime/web/static/place.js";
import { Score } from "../../../../runtime/coda_runtime/web/static/score.js";

const VIEWS = ["halves", "pages", "scroll"];
const count = (length) => [...Array(length).keys()];

/** Four pages of four lines of four bars. A second piece begins with page 3. */
function album() {
  const system = (line) => {
    const [top, bottom] = [0.1 + 0.2 * (line % 4), 0.25 + 0.2 * (line % 4)];
    const bars = count(4).map((bar) => [0.1 + 0.2 * bar, top, 0.3 + 0.2 * bar, bottom]);
    return { page: 1 + (line >> 2), box: [0.1, top, 0.9, bottom], crop: [0.1, top, 0.9, bottom], bars };
  };
  return new Score({
    bars: 64,
    labels: count(64).map((bar) => String(1 + (bar % 32))),
    pieces: count(64).map((bar) => 1 + (bar >> 5)),
    pages: Object.fromEntries(count(4).map((page) => [page + 1, { aspect: 1.4 }])),
    systems: count(16).map(system),
  });
}

function layOut(place, view, room = { halves: 2, pages: 4, scroll: 4 }[view]) {
  const isOnePage = (lines) => lines[0] >> 2 === lines.at(-1) >> 2;
  const fits = (lines, beside) => lines.length <= (beside ? 2 : room) && (view !== "pages" || isOnePage(lines));
  place.layOut(view, fits);
  return place;
}

const opened = (view, bar, options) => layOut(new Place(album(), bar, options), view);

/** Each bar for a second, from `time` on. */
function play(place, bars, time = 0, more = {}) {
  for (const [second, bar] of bars.entries()) {
    for (const frame of count(20)) {
      const now = time + second + frame / 20;
      place.follow({ time: now, bar, confidence: 1, state: "tracking", ...more }, 1000 * now);
    }
  }
}

/** Every line that comes into sight by turning one way for as long as that can be done. */
function leafedThrough(place, direction) {
  const seen = new Set(place.turner.shown);
  while (place.turn(direction, 0)) for (const line of place.turner.shown) seen.add(line);
  return [...seen].sort((a, b) => a - b);
}

for (const view of VIEWS) {
  test(`${view}: the played line and the next are always in sight`, () => {
    const place = opened(view, 1, { isFollowed: true });
    for (const bar of count(60).map((each) => each + 1)) {
      play(place, [bar], bar);
      const line = (bar - 1) >> 2;
      assert.ok([line, line + 1].every((each) => place.turner.shown.includes(each)));
      assert.equal(place.bar, bar);
    }
  });

  test(`${view}: turning by hand passes every line, both ways, and the place goes along`, () => {
    const place = opened(view, 1);
    assert.deepEqual(leafedThrough(place, 1), count(16));
    assert.ok(place.bar > 48 && place.isLed);
    assert.deepEqual(leafedThrough(place, -1), count(16));
    assert.equal(place.bar, 1);
  });

  test(`${view}: one piece ends where the next begins`, () => {
    assert.deepEqual(leafedThrough(opened(view, 1, { isOnePiece: true }), 1), count(8));
    const second = opened(view, 33, { isOnePiece: true });
    assert.equal(second.turn(-1, 0), false);
    second.goToEnd();
    assert.ok(second.turner.shown.includes(15));
  });

  test(`${view}: a hand's turn is the place until the follower is asked for, in any other view too`, () => {
    const place = opened(view, 1, { isFollowed: true });
    place.leafTo(8);
    play(place, [2, 3]);
    for (const other of VIEWS) assert.deepEqual([layOut(place, other).bar, place.isLed], [33, false]);
    place.resume();
    assert.equal(place.bar, 3);
  });
}

test("a take that ends leaves the place where a hand had turned to", () => {
  const place = opened("halves", 1, { isFollowed: true });
  place.leafTo(8);
  place.isFollowed = false;
  assert.deepEqual([place.bar, place.cursor.bar, place.isLed], [33, 33, true]);
});

test("a zoomed page is turned part by part", () => {
  const place = layOut(opened("pages", 1), "pages", 3);
  const parts = count(3).map(() => place.turn(1, 0) && String(place.turner.parts[0]));
  assert.deepEqual(parts, ["1,2,3", "4,5,6", "5,6,7"]);
});

test("a player who goes on into the next piece is followed there", () => {
  const place = opened("halves", 31, { isFollowed: true, isOnePiece: true });
  play(place, [31, 32, 33]);
  assert.deepEqual([place.bar, place.turner.shown.includes(9)], [33, true]);
});

test("a loop goes round, unless the player keeps on past it", () => {
  const place = opened("halves", 7, { isFollowed: true });
  place.loop = [2, 8];
  play(place, [8, 9], 0, { ahead: [2, 9] });
  assert.equal(place.bar, 2);
  play(place, [9, 10, 10], 2);
  assert.equal(place.bar, 10);
});

test("a line is cut out with the marks that are nearest to it", () => {
  const score = album();
  assert.equal(score.makeRoom([{ page: 1, left: 0.02, top: 0.28, right: 0.04, bottom: 0.295 }], false), true);
  assert.deepEqual([score.lines[0].crop.bottom, score.lines[1].crop.top, score.lines[1].crop.left], [0.25, 0.28, 0.02]);
});

test("the page is performed as the signs lead, at the tempo of the moment, and then ends", () => {
  const bar = (pitch) => ({ beats: 2, notes: [1, 2].map((staff) => ({ staff, pitch, beat: 1, beats: 1, x: 0.5 })) });
  const sound = { order: [1, 2, 1, 2, 3], bars: [60, 62, 64].map(bar) };
  const performer = new Performer(album(), sound, 2, null, 10);
  assert.deepEqual(performer.notesUntil(11, 60, 2), [{ pitch: 62, time: 11, seconds: 1 }]);
  const rest = performer.notesUntil(99, 120, 1).map(({ pitch, time }) => `${pitch} at ${time}`);
  assert.deepEqual(rest, ["60 at 12.5", "62 at 13.5", "64 at 14.5"]);
  assert.deepEqual([performer.positionAt(12.1).bar, performer.positionAt(15)], [1, null]);
});
