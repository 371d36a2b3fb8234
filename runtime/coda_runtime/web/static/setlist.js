// The player's place in a setlist, which holds while the setlist is edited.

export const WHOLE = 0; // in an item, in place of the first bar of a piece

/**
 * The same place among the setlists as they are now. Where its item was removed, the index lies between two.
 * @param {InSetlist | null} place
 * @param {Setlist[]} setlists
 * @returns {InSetlist | null}
 */
export function relocated(place, setlists) {
  const now = setlists.find(({ id }) => id === place?.id);
  if (!now) return null;
  const { items } = now;
  const indices = matched(place.items, items);
  if (indices[place.index] >= 0) return { id: now.id, items, index: indices[place.index] };
  const next = indices.slice(Math.floor(place.index) + 1).find((index) => index >= 0);
  const last = Math.max(...indices, -1) + 1;
  return { id: now.id, items, index: (next ?? last) - 0.5 };
}

/**
 * The place after (1) or before (-1) this one, if there is one.
 * @param {InSetlist} place
 * @param {number} direction
 * @returns {InSetlist | null}
 */
export function stepped(place, direction) {
  const index = direction > 0 ? Math.floor(place.index + 1) : Math.ceil(place.index - 1);
  return place.items[index] ? { ...place, index } : null;
}

/**
 * For each item its index afterwards, or -1. Of equal items, those are paired that have moved least.
 * @param {Item[]} before
 * @param {Item[]} after
 */
function matched(before, after) {
  const [indices, free] = [before.map(() => -1), new Set(after.keys())];
  const pairs = before.flatMap((one, from) =>
    after.flatMap((other, to) => {
      const isRenumbered = one[0] === other[0] && from === to && before.length === after.length; // by a correction
      const cost = String(one) === String(other) ? Math.abs(from - to) : before.length + after.length;
      return String(one) === String(other) || isRenumbered ? [{ from, to, cost }] : [];
    }),
  );
  for (const { from, to } of pairs.sort((a, b) => a.cost - b.cost)) {
    if (indices[from] < 0 && free.delete(to)) indices[from] = to;
  }
  return indices;
}
