// The zoom and shift of the map, and the gestures that change them.

import { byId } from "./dom.js";

const MOST_ZOOM = 4096;
const SHIFTS = { ArrowLeft: [40, 0], ArrowRight: [-40, 0], ArrowUp: [0, 40], ArrowDown: [0, -40] };
const WHOLE = { zoom: 1, x: 0, y: 0 };

export class Viewport {
  /** The shift is not in pixels, so that a map which changes its size keeps its middle. */
  view = WHOLE;
  /** The latest layout. */
  layout = { unzoomed: 1, middle: [0, 0] };
  #redraw;

  /** `pick(agent, adding)` hears of a press on an agent, and of a click on nothing. */
  constructor(element, redraw, pick) {
    this.#redraw = redraw;
    byId("zoom-in").onclick = () => this.move(1.5);
    byId("zoom-out").onclick = () => this.move(1 / 1.5);
    byId("zoom-fit").onclick = () => {
      this.view = WHOLE;
      redraw();
    };
    let grip = null;
    // While it is dragged the drawing only slides, since a large one takes too long to make for every frame.
    const slide = (dx, dy) => {
      for (const layer of element.children) layer.setAttribute("transform", `translate(${dx},${dy})`);
    };
    // Not `click`: in a live run the glyph may be redrawn before the button comes up.
    element.onpointerdown = ({ target, shiftKey, pointerId, clientX, clientY }) => {
      const agent = target.closest("[data-agent]")?.dataset.agent;
      if (agent !== undefined) return pick(agent, shiftKey);
      element.setPointerCapture(pointerId);
      grip = [clientX, clientY];
    };
    element.onpointermove = ({ clientX, clientY }) => grip && slide(clientX - grip[0], clientY - grip[1]);
    element.onpointerup = element.onpointercancel = ({ type, clientX, clientY }) => {
      if (!grip) return;
      const [dx, dy] = [clientX - grip[0], clientY - grip[1]];
      grip = null;
      slide(0, 0);
      if (type === "pointercancel") return;
      if (Math.hypot(dx, dy) < 3) pick(null, false);
      else this.move(1, dx, dy);
    };
    element.onwheel = (event) => {
      if (!event.ctrlKey && document.activeElement !== element) return;
      event.preventDefault();
      const [{ x, y }, { middle }] = [element.getBoundingClientRect(), this.layout];
      const factor = event.deltaY < 0 ? 1.3 : 1 / 1.3;
      this.move(factor, (1 - factor) * (event.clientX - x - middle[0]), (1 - factor) * (event.clientY - y - middle[1]));
    };
    element.onkeydown = (event) => {
      if (!SHIFTS[event.key]) return;
      event.preventDefault();
      this.move(1, ...SHIFTS[event.key]);
    };
  }

  /** Zooms about the middle, and then shifts by pixels. */
  move(factor, dx = 0, dy = 0) {
    const zoom = Math.max(1 / MOST_ZOOM, Math.min(MOST_ZOOM, this.view.zoom * factor));
    const { unzoomed } = this.layout;
    const grown = zoom / this.view.zoom;
    this.view = { zoom, x: this.view.x * grown + dx / unzoomed, y: this.view.y * grown + dy / unzoomed };
    this.#redraw();
  }
}
