// The reader's edits, as the browser keeps them. docs/live-cells.md gives the format.
//
// Each item is held here, in localStorage and in IndexedDB, and the newest of the three wins. So
// a neighbour that fills or clears one store loses nothing. A Reset is an item too, with no text.

const ASIDE = "~"; // between a cell's key and the time, for a version that another displaced

// The result of one request to the second store, or null if the browser refuses it.
function spare(request) {
  return new Promise((resolve, reject) => {
    const opening = indexedDB.open("nclib-work");
    opening.onupgradeneeded = () => opening.result.createObjectStore("items");
    opening.onerror = reject;
    opening.onsuccess = () => resolve(opening.result);
  }).then((database) => new Promise((resolve, reject) => {
    const transaction = database.transaction("items", "readwrite");
    const result = request(transaction.objectStore("items"));
    transaction.oncomplete = () => resolve(result);
    transaction.onabort = reject;
    database.close();
  })).catch(() => null);
}

// A damaged item comes back as it is, for the reader to make of it what they can.
function parsed(raw) {
  try {
    const item = JSON.parse(raw);
    if (raw === null || typeof item.text === "string" || item.text === null) return item && { time: 0, ...item };
  } catch {}
  return { text: raw, time: 0 };
}

const newer = (item, other) => Boolean(item) && (!other || item.time > other.time);

export class Work {
  #items = new Map();
  changed = () => {}; // is given each key that another tab has changed

  constructor(chapter) {
    this.prefix = `nclib-work:2:${new URL("..", location).pathname}:${chapter}:`;
    this.firstPrefix = `nclib-work:1:${chapter}:`;
    // Where it takes nothing more, the book's storage.js has put a stand-in before it.
    this.storage = localStorage instanceof Storage ? localStorage : localStorage.real;
    addEventListener("storage", ({ key }) => (key === null || key.startsWith("nclib-work")) && this.sync());
    // A page that Back has woken missed those events, and a full store sends none.
    for (const kind of ["pageshow", "focus"]) addEventListener(kind, () => this.sync());
  }

  keys() {
    return [...this.#items.keys()].filter((key) => this.get(key)).sort();
  }

  get(key) {
    const item = this.#items.get(key);
    return typeof item?.text === "string" ? item : null;
  }

  // With no text, it resets the key. Resolves to whether the browser has kept it.
  async set(key, text = null, base = null) {
    const [known, found] = [this.#items.get(key), this.#stored(this.prefix + key)];
    const item = { text, base, time: Math.max(Date.now(), (known?.time ?? 0) + 1, (found?.time ?? 0) + 1) };
    const rescue = (old) => newer(old, known) && old.text !== text && this.setAside(key, old.text);
    this.#items.set(key, item);
    const stored = this.#store(key, item);
    rescue(found);
    return (await this.#spare(key, item, rescue)) !== null || stored;
  }

  // Keeps a version of a cell that would otherwise be written over.
  setAside(key, text) {
    if (!text || this.keys().some((other) => other !== key && this.get(other).text === text)) return;
    const aside = key + ASIDE + Date.now();
    this.set(aside, text);
    this.changed(aside);
  }

  // The key of the cell that an item belongs to.
  ownerOf(key) {
    return key.split(ASIDE)[0];
  }

  // Takes whatever is newer in the stores, and gives them whatever they lack.
  async sync() {
    for (const name of Object.keys(this.storage ?? {})) {
      if (name.startsWith(this.prefix)) this.#take(name.slice(this.prefix.length), this.#stored(name));
      // Version 1 does not say which copy of the book it belongs to, so it is never changed.
      if (name.startsWith(this.firstPrefix)) this.#take(name.slice(this.firstPrefix.length), this.#stored(name), true);
    }
    const range = IDBKeyRange.bound(this.prefix, `${this.prefix}\uffff`);
    const [names, items] = (await spare((store) => [store.getAllKeys(range), store.getAll(range)])) ?? [];
    const spared = new Map(names?.result.map((name, k) => [name.slice(this.prefix.length), items.result[k]]));
    for (const [key, item] of spared) this.#take(key, item);
    for (const [key, item] of this.#items) {
      if (newer(item, this.#stored(this.prefix + key))) this.#store(key, item);
      if (newer(item, spared.get(key))) this.#spare(key, item);
    }
  }

  #take(key, item, undated = false) {
    const known = this.#items.get(key);
    if (!newer(item, known) && !(undated && item && known.time === 0)) return;
    this.#items.set(key, item);
    if (item.text !== known?.text) this.changed(key);
  }

  #stored(name) {
    return parsed(this.storage?.getItem(name) ?? null);
  }

  // Never over a newer item. `replaced` is given the older one.
  #spare(key, item, replaced = () => {}) {
    return spare((store) => {
      store.get(this.prefix + key).onsuccess = ({ target: { result } }) => {
        if (!newer(item, result)) return;
        store.put(item, this.prefix + key);
        replaced(result);
      };
    });
  }

  #store(key, item) {
    try {
      this.storage.setItem(this.prefix + key, JSON.stringify(item));
      return true;
    } catch {
      return false;
    }
  }
}
