// The reader's edits, as the browser keeps them. docs/live-cells.md gives the format.
//
// Each item is held here, in localStorage and in IndexedDB, and the newest of the three wins. So
// a neighbour that fills or clears one store loses nothing. A Reset is an item too, with no text.

const ASIDE = "~"; // between a cell's key and the time, for a version that another displaced

let connection; // kept open, so that a write begins before the reader can leave

// What `request` returns, once the second store has done it; null if the browser refuses.
async function spare(request) {
  try {
    const database = await (connection ??= new Promise((resolve, reject) => {
      const opening = indexedDB.open("nclib-work");
      opening.onupgradeneeded = () => opening.result.createObjectStore("items");
      opening.onerror = reject;
      opening.onsuccess = () => resolve(opening.result);
    }));
    database.onversionchange = database.onclose = () => (connection = void database.close());
    const transaction = database.transaction("items", "readwrite", { durability: "relaxed" });
    const result = request(transaction.objectStore("items"));
    transaction.commit();
    await new Promise((oncomplete, onabort) => Object.assign(transaction, { oncomplete, onabort }));
    return result;
  } catch {
    return null;
  }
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
  pending = 0; // edits that are in neither store yet
  changed = () => {}; // is given each key that another tab has changed

  constructor({ storage, prefix, firstPrefix }) {
    Object.assign(this, { storage, prefix, firstPrefix });
    const ours = (key) => key === null || key.startsWith(prefix) || key.startsWith(firstPrefix);
    addEventListener("storage", ({ key }) => ours(key) && this.sync());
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
    const sparing = this.#spare(key, item, rescue);
    if (stored) return true;
    this.pending += 1;
    return sparing.finally(() => (this.pending -= 1));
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

  // Says whether it was kept. A newer item is put back, and `replaced` is given an older one.
  async #spare(key, item, replaced = () => {}) {
    const requests = await spare((store) => [store.get(this.prefix + key), store.put(item, this.prefix + key)]);
    const old = requests?.[0].result;
    if (newer(old, item)) this.#spare(key, newer(this.#items.get(key), old) ? this.#items.get(key) : old);
    else if (newer(item, old)) replaced(old);
    return requests !== null;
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
