// All the leads of the bed in view.

import { byId, setText } from "./dom.js";
import { MARKS, Sweep } from "./sweep.js";
import { Trace } from "./trace.js";

const ONE_COLUMN_LEADS = 4;
const secondsFor = (width) => Math.min(10, Math.max(3, Math.round(width / 110)));

export class Leads {
  trace = new Trace();
  #sweeps = [];
  #pointedOut;

  constructor() {
    this.#showKey();
  }

  append(chunks, beats) {
    const { fsHz } = this.trace;
    for (const chunk of chunks) this.trace.append(chunk);
    for (const beat of beats) this.trace.mark(beat);
    if (this.trace.fsHz !== fsHz) this.#showKey();
    if (this.#sweeps.length === this.trace.leads.length) return;
    for (const sweep of this.#sweeps) sweep.dispose();
    this.#sweeps = this.trace.leads.map((_, lead) => new Sweep(this.trace, lead, secondsFor));
    byId("leads").replaceChildren(...this.#sweeps.map(({ element }) => element));
    byId("leads").classList.toggle("many", this.#sweeps.length > ONE_COLUMN_LEADS);
  }

  #showKey() {
    const marks = Object.entries(MARKS).map(([label, mark]) => `${mark} ${label}`);
    const gridS = Number((0.2 / this.trace.timeScale).toPrecision(2));
    setText(byId("ecg-key"), `grid ${gridS} s  ·  beats: ${marks.join("  ")}`);
  }

  // Among twelve leads, the one that alarms may be scrolled out of sight.
  pointOut(name) {
    const element = this.#sweeps[this.trace.leads.indexOf(name)]?.element;
    if (element === this.#pointedOut) return;
    this.#pointedOut?.classList.remove("alarming");
    this.#pointedOut = element;
    if (!element) return;
    element.classList.add("alarming");
    const below = element.getBoundingClientRect().bottom - byId("leads").getBoundingClientRect().bottom;
    byId("leads").scrollTop += below;
  }

  animate(nowMs, elapsedS) {
    this.trace.advance(elapsedS);
    for (const sweep of this.#sweeps) sweep.draw(nowMs);
  }
}
