// Changes to the library that are not saved yet. They wait in the browser, through a lost connection or a reload.

const KEY = "unsaved";
const REFUSALS = [400, 404, 413]; // any other failure may pass, so the change is sent again

/** @type {(change: Change) => string} */
const subject = ([method, path, body]) => `${method} ${path} ${Object.keys(body ?? {})}`;

export class Outbox {
  #isSending = false;
  /** @type {Set<Change[]>} */
  #logs = new Set();

  /**
   * @param {Keeper} storage which other tabs share
   * @param {(...change: Change) => Promise<unknown>} send
   * @param {() => Promise<unknown>} pause before another try
   */
  constructor(storage, send, pause) {
    this.storage = storage;
    this.send = send;
    this.pause = pause;
  }

  /** @returns {Change[]} */
  get waiting() {
    return this.storage.get(KEY, []);
  }

  /**
   * It takes the place of an earlier change to the same thing.
   * @param {Change} change
   */
  add(change) {
    this.storage.set(KEY, [...this.waiting.filter((each) => subject(each) !== subject(change)), change]);
    for (const log of this.#logs) log.push(change);
  }

  /**
   * What the library says, with every change that it may not have had yet.
   * @param {() => Promise<Catalogue | Kept>} ask
   * @returns {Promise<any>}
   */
  async read(ask) {
    const log = [...this.waiting];
    this.#logs.add(log);
    return withChanges(await ask().finally(() => this.#logs.delete(log)), log);
  }

  /** Sends all, in order. Resolves to the errors of those that were refused; or to null, if it is sending already. */
  async flush() {
    if (this.#isSending) return null;
    this.#isSending = true;
    const refusals = [];
    for (let [change] = this.waiting; change; [change] = this.waiting) {
      try {
        await this.send(...change);
      } catch (error) {
        if (!REFUSALS.includes(error.status)) {
          await this.pause();
          continue;
        }
        refusals.push(error);
      }
      const [first, ...rest] = this.waiting;
      if (JSON.stringify(first) === JSON.stringify(change)) this.storage.set(KEY, rest);
    }
    this.#isSending = false;
    return refusals;
  }
}

/**
 * What the library said, as it will be once these changes are saved.
 * @template {Catalogue | Kept} Said
 * @param {Said} said
 * @param {Change[]} changes
 * @returns {Said}
 */
export function withChanges(said, changes) {
  return changes.reduce(withChange, said);
}

/** @type {(said: any, change: Change) => any} */
function withChange(said, [method, path, body]) {
  const [, , list, id] = path.split("/");
  const { score } = said;
  if (method === "PATCH" && list === "scores" && id === score?.id)
    return {
      ...said,
      score: { ...score, title: body.title ?? score.title, start_bar: body.last_bar ?? score.start_bar },
    };
  const isOfAnotherScore = body?.score && body.score !== score?.id;
  if (!said[list] || isOfAnotherScore) return said;
  const isNew = method === "PUT" && !said[list].some((each) => each.id === id);
  const changed = (each) => (each.id !== id ? [each] : method === "DELETE" ? [] : [{ ...each, ...body }]);
  return { ...said, [list]: isNew ? [...said[list], body] : said[list].flatMap(changed) };
}
