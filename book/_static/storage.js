// Where site data is blocked, merely naming localStorage throws; where it is full, writing does.
// The theme's scripts stop there. A stand-in that lasts as long as the page lets them work.
for (const name of ["localStorage", "sessionStorage"]) {
  let real;
  try {
    real = window[name];
    real.setItem("nclib-probe", "room for the theme's own items");
    real.removeItem("nclib-probe");
  } catch {
    const items = new Map();
    const value = {
      real, // a full store can still be read
      getItem: (key) => items.get(key) ?? real?.getItem(key) ?? null,
      setItem: (key, text) => void items.set(key, String(text)),
      removeItem: (key) => void items.delete(key),
    };
    Object.defineProperty(window, name, { value, configurable: true });
  }
}
