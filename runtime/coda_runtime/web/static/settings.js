// What the player has chosen, kept in the browser: for good, or for as long as the tab lasts.

const PHONE = 600; // CSS pixels; on a narrower screen, half a page holds too many lines to find the next

/**
 * A browser may deny storage, above all to a file opened from disk. A value then lasts until the page is closed.
 * @param {() => Storage} storage
 * @returns {Keeper}
 */
function keeper(storage) {
  const unstored = new Map();
  return {
    get(key, otherwise) {
      try {
        return unstored.get(key) ?? JSON.parse(storage().getItem(`coda-${key}`)) ?? otherwise;
      } catch {
        return otherwise;
      }
    },
    set(key, value) {
      try {
        storage().setItem(`coda-${key}`, JSON.stringify(value));
        unstored.delete(key);
      } catch {
        unstored.set(key, value);
      }
    },
  };
}

export const lasting = keeper(() => localStorage);
export const session = keeper(() => sessionStorage);

const usual = { view: innerWidth < PHONE ? "scroll" : "halves", zoom: 1, trim: true, manual: false, mistakes: false };
/** @type {Settings} */
export const settings = { ...usual, ...lasting.get("settings", {}) };

export function choose(name, value) {
  settings[name] = value;
  lasting.set("settings", { ...lasting.get("settings", {}), [name]: value });
}
