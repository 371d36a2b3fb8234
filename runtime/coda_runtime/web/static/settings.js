// What the player has chosen, kept in the browser: for good, or for as long as the tab lasts.

const PHONE = 600; // CSS pixels; on a narrower screen, half a page holds too many lines to find the next

/** A browser may deny storage, above all to a file opened from disk. */
function keeper(storage) {
  return {
    get(key, otherwise) {
      try {
        return JSON.parse(storage().getItem(`coda-${key}`)) ?? otherwise;
      } catch {
        return otherwise;
      }
    },
    set(key, value) {
      try {
        storage().setItem(`coda-${key}`, JSON.stringify(value));
      } catch {
        // It then lasts until the page is closed.
      }
    },
  };
}

export const lasting = keeper(() => localStorage);
export const session = keeper(() => sessionStorage);

const usual = { view: innerWidth < PHONE ? "scroll" : "halves", zoom: 1, trim: true, manual: false };
export const settings = { ...usual, ...lasting.get("settings", {}) };

export function choose(name, value) {
  settings[name] = value;
  lasting.set("settings", { ...lasting.get("settings", {}), [name]: value });
}
