import assert from "node:assert/strict";
import { test } from "node:test";
import { Outbox, withChanges } from "../../../../runtime/coda_runtime/web/static/outbox.js";
import { relocated, stepped } from "../../../../runtime/coda_runtime/web/static/setlist.js";
import {
  practiceOf,
  shownOf,
  state,
  statusOf,
  update,
  watch,
} from "../../../../runtime/coda_runtime/web/static/state.js";

const MARK = "/library/marks/m";
const refusal = (status) => Promise.reject(Object.assign(new Error(), { status }));

function memory() {
  const texts = new Map();
  return {
    get: (key, otherwise) => JSON.parse(texts.get(key) ?? "null") ?? otherwise,
    set: (key, value) => texts.set(key, JSON.stringify(value)),
  };
}

test("a watcher is called at once, and then only for a change to what it names", () => {
  const seen = [];
  watch(["follower"], () => seen.push(state.follower));
  for (const changes of [{ isOnline: true }, { follower: "lost" }, { follower: "lost" }]) update(changes);
  assert.deepEqual(seen, ["idle", "lost"]);
});

test("the status says tracking only while the server and the microphone are there", () => {
  const well = { isOnline: true, microphone: "on", follower: "tracking" };
  const faults = [{}, { microphone: "interrupted" }, { isOnline: false }, { isOnline: false, isReplaying: true }];
  const words = faults.map((fault) => statusOf({ ...well, ...fault }));
  assert.deepEqual(words, ["tracking", "interrupted", "offline", "tracking"]);
});

test("a take, a hand or a loop of another score is not shown with this one", () => {
  const shown = (id) =>
    shownOf({ hasLibrary: true, kept: { score: { id: "a" } }, scene: { mode: "live", score: { id } } }).mode;
  assert.deepEqual(["a", "b"].map(shown), ["live", "idle"]);
  assert.equal(practiceOf({ practice: { score: "b", loop: [1, 2] } }, "a").loop, null);
});

test("changes outlast a reload and failures, and only the last place is sent", async () => {
  const [storage, sent, answers] = [memory(), [], [refusal.bind(null, undefined), refusal.bind(null, 400)]];
  const before = new Outbox(storage);
  before.add(["PUT", MARK, { id: "m" }]);
  for (const last_bar of [2, 3]) before.add(["PATCH", "/library/scores/a", { last_bar }]);
  const send = async (...change) => sent.push(change[2]) && answers.shift()?.();
  const after = new Outbox(storage, send, async () => {});
  assert.equal((await after.flush()).length, 1);
  assert.deepEqual([sent, after.waiting], [[{ id: "m" }, { id: "m" }, { last_bar: 3 }], []]);
});

test("a mark that is erased and brought back while it is being sent is kept", async () => {
  const sent = [];
  const outbox = new Outbox(memory(), async (method) => {
    if (sent.push(method) > 1) return;
    outbox.add(["DELETE", MARK]);
    outbox.add(["PUT", MARK, { id: "m" }]);
  });
  outbox.add(["PUT", MARK, { id: "m" }]);
  await outbox.flush();
  assert.deepEqual(sent, ["PUT", "DELETE", "PUT"]);
});

test("an answer has the changes that were saved while it was on its way", async () => {
  const outbox = new Outbox(memory(), async () => {});
  const kept = await outbox.read(async () => {
    outbox.add(["PUT", MARK, { id: "m", score: "a" }]);
    await outbox.flush();
    return { score: { id: "a" }, marks: [] };
  });
  assert.equal(kept.marks.length, 1);
});

test("changes to another score are passed over", () => {
  const kept = { score: { id: "a", title: "Air" }, marks: [] };
  const changes = [
    ["PUT", MARK, { id: "m", score: "b" }],
    ["PATCH", "/library/scores/b", { title: "Bourrée" }],
  ];
  assert.deepEqual(withChanges(kept, changes), kept);
});

test("the score after and before are right however a setlist is edited", () => {
  const items = (letters) => [...letters].map((score) => [score, 0]);
  const neighbours = (before, index, ...edits) => {
    let place = { id: "s", items: items(before), index };
    for (const edit of edits) place = relocated(place, [{ id: "s", items: items(edit) }]);
    return [-1, 1].map((direction) => place.items[stepped(place, direction)?.index]?.[0] ?? "-").join("");
  };
  assert.equal(neighbours("abcd", 1, "bcd"), "-c");
  assert.equal(neighbours("abcd", 1, "bacd"), "-a");
  assert.equal(neighbours("abcd", 1, "acd"), "ac");
  assert.equal(neighbours("abcd", 1, "acd", "ad"), "ad");
  assert.equal(neighbours("abac", 2, "abacd"), "bc");
  assert.equal(neighbours("ab", 1, "a", "ac"), "ac");
  assert.equal(relocated({ id: "s", items: [], index: 0 }, []), null);
});
