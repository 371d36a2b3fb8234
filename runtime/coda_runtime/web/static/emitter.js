// Named events, each with one value.

/** @template Events the value of each, by its name */
export class Emitter {
  /** @type {Set<{ name: keyof Events, listener: (value: any) => unknown }>} */
  #listeners = new Set();

  /**
   * Returns a function that ends it.
   * @template {keyof Events} Name
   * @param {Name} name
   * @param {(value: Events[Name]) => unknown} listener
   */
  on(name, listener) {
    const entry = { name, listener };
    this.#listeners.add(entry);
    return () => this.#listeners.delete(entry);
  }

  /**
   * @template {keyof Events} Name
   * @param {Name} name
   * @param {Events[Name]} [value]
   */
  tell(name, value) {
    for (const each of this.#listeners) if (each.name === name) each.listener(value);
  }
}
