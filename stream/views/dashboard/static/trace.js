// The last seconds of a bed's ECG, and a playhead that turns bursts of samples into even motion.

const ADULT_HZ = 250; // a faster heart's waves come at a higher rate, and are swept so much faster
const KEPT_S = 16;
const LAG_S = 0.4; // held back, so that a late chunk does not halt the sweep
const CATCH_UP_S = 1;
const RANGES_UV = [250, 500, 750, 1000, 1500, 2000, 2500, 3000, 4000, 6000, 10_000, 20_000, 50_000];
const SHARED_RANGE_UV = 4000; // a lead that needs more gets its own, and does not flatten the others
const FIT_SAMPLES = 10 * ADULT_HZ;

const rangeFor = (sizeUv) => RANGES_UV.find((range) => range > 1.2 * sizeUv) ?? RANGES_UV.at(-1);

export function floats(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

// Samples are numbered from signal time 0, so a beat's time is also its place in the trace.
export class Trace {
  leads = [];
  fsHz = ADULT_HZ;
  beats = [];
  end = 0;
  playhead = 0;
  generation = 0; // changes when what was drawn is no longer true
  #rings = [];
  #capacity = KEPT_S * ADULT_HZ;
  #sharedUv = 0;
  #fittedEnd = -Infinity;

  get timeScale() {
    return this.fsHz / ADULT_HZ;
  }

  clear() {
    for (const ring of this.#rings) ring.fill(NaN);
    this.beats = [];
    this.end = this.playhead = 0;
    this.#sharedUv = 0;
    this.#fittedEnd = -Infinity;
    this.generation++;
  }

  append({ t0, fs_hz, leads, data }) {
    const start = Math.round(t0 * fs_hz);
    if (fs_hz !== this.fsHz || JSON.stringify(leads) !== JSON.stringify(this.leads)) {
      this.fsHz = fs_hz;
      this.leads = leads;
      this.#capacity = Math.round(KEPT_S * fs_hz);
      this.#rings = leads.map(() => new Float32Array(this.#capacity));
      this.clear();
    }
    if (start < this.playhead - fs_hz || start > this.end + this.#capacity) this.clear();
    const samples = floats(data);
    const n = samples.length / leads.length;
    this.#rings.forEach((ring, lead) => {
      for (let i = this.end || start; i < start; i++) ring[i % this.#capacity] = NaN;
      for (let i = 0; i < n; i++) ring[(start + i) % this.#capacity] = samples[i * leads.length + lead];
    });
    this.end = start + n;
  }

  mark({ r_t, label }) {
    this.beats = this.beats.filter((beat) => beat.index > this.end - this.#capacity);
    this.beats.push({ index: Math.round(r_t * this.fsHz), label });
  }

  at(lead, index) {
    const held = index >= 0 && index < this.end && index >= this.end - this.#capacity;
    return held ? this.#rings[lead][index % this.#capacity] : NaN;
  }

  extent(lead) {
    let low = Infinity;
    let high = -Infinity;
    for (let i = this.end - FIT_SAMPLES; i < this.end; i++) {
      const value = this.at(lead, i);
      if (value < low) low = value;
      if (value > high) high = value;
    }
    return [low, high];
  }

  // The height of a lead's sweep in microvolts. Leads share one gain, which changes reluctantly.
  rangeUv(lead) {
    const sizeOf = (each) => this.extent(each).reduce((low, high) => high - low);
    if (this.end - this.#fittedEnd > this.fsHz / 2) {
      this.#fittedEnd = this.end;
      const neededUv = Math.min(
        SHARED_RANGE_UV,
        rangeFor(Math.max(...this.leads.map((_, each) => sizeOf(each)))),
      );
      if (neededUv > this.#sharedUv || neededUv < 0.65 * this.#sharedUv) this.#sharedUv = neededUv;
    }
    return Math.max(this.#sharedUv, rangeFor(sizeOf(lead)));
  }

  advance(elapsedS) {
    const lagS = (this.end - this.playhead) / this.fsHz;
    const speed = Math.max(0.5, 1 + (lagS - LAG_S) / CATCH_UP_S);
    const next = lagS > 3 ? this.end - LAG_S * this.fsHz : this.playhead + speed * elapsedS * this.fsHz;
    this.playhead = Math.min(this.end, next);
  }
}
