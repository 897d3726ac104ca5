// Where days come from: a report holds them, and the board is asked for them. Both answer alike.

const PATIENCE = 10 * SECOND;
const MOST_FOUND = 50;

class Report {
  #read = (id) => JSON.parse(byId(id).textContent);
  #outlines = this.#read("index");

  constructor() {
    const days = new Map();
    for (const outline of this.#outlines) {
      days.set(outline.truck, (days.get(outline.truck) ?? 0) + 1);
      if (days.get(outline.truck) > 1) outline.day = String(days.get(outline.truck));
    }
  }

  #position = ({ truck, day }) =>
    this.#outlines.findIndex((o) => o.truck === truck && o.day === day);

  /** A report of one day opens on that day. */
  home = () => (this.#outlines.length === 1 ? { truck: this.#outlines[0].truck } : {});
  neighbours = (place) => [-1, 1].map((step) => this.#outlines[this.#position(place) + step]);
  status = () => null;
  outlines = () => this.#outlines;
  day = (place) => (this.#position(place) < 0 ? null : this.#read(`day-${this.#position(place)}`));

  rejected() {
    const whose = ({ truck, day }) => ({ truck, day });
    return this.#read("rejected").flatMap((parcels, n) =>
      parcels.map((parcel) => ({ ...parcel, ...whose(this.#outlines[n]) })),
    );
  }

  #parcels = null;
  find(text) {
    this.#parcels ??= this.#outlines.flatMap(({ truck, day }, n) =>
      this.#read(`day-${n}`).parcels.map(({ id, state }) => ({ truck, day, id, state })),
    );
    const found = this.#parcels.filter(({ id }) => id.toLowerCase().includes(text.toLowerCase()));
    return found.sort((a, b) => (b.id === text) - (a.id === text)).slice(0, MOST_FOUND);
  }
}

class Board {
  home = () => ({});
  neighbours = () => [];
  rejected = () => null;
  status = () => this.#get("status");
  outlines = () => this.#get("trucks");
  day = ({ truck }) => this.#get(`trucks/${encodeURIComponent(truck)}`);
  find = (id) => this.#get(`parcels?${new URLSearchParams({ id })}`);

  async #get(route) {
    const url = new URL(`api/${route}`, location.origin + location.pathname);
    const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE) });
    if (response.status === 404) return null;
    if (!response.ok) throw new Error(`it answers ${response.status} ${response.statusText}`);
    return response.json();
  }
}

const LIVE = "live" in document.documentElement.dataset;
const source = LIVE ? new Board() : new Report();
