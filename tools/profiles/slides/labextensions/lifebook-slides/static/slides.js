// A JupyterLab extension for RISE's page. It runs the deck, and fits every slide into 1280 by 720.
// It imports nothing, so it needs no build: the last statement is all that Jupyter's loader asks for.
(() => {
  const [WIDTH, HEIGHT, FOOT] = [1280, 720, 26];
  const LARGEST_ZOOM = 1.9;
  const SLIDES = ".reveal .slides > section > section";
  const INK = "svg.marks, table, pre, p, li, h1, h2, mjx-math, .widget-inline-hbox";
  const styles = document.currentScript.src.replace(/\.js(\?.*)?$/, ".css");
  // In JupyterLab proper a deck is an ordinary notebook.
  const inRise = "notebookPath" in JSON.parse(document.getElementById("jupyter-config-data").textContent);
  const handled = new WeakSet();

  function fits(slide) {
    const { top, height } = slide.getBoundingClientRect();
    const floor = top + height * (1 - FOOT / HEIGHT);
    return [...slide.querySelectorAll(INK)].every((part) => {
      const box = part.getBoundingClientRect();
      const cell = part.closest(".jp-Cell").getBoundingClientRect();
      return !box.width || (box.bottom <= floor && box.left > cell.left - 1 && box.right < cell.right + 1);
    });
  }

  // Lowers one of the slide's scales from `start` until all fits, and returns it.
  function shrink(slide, scale, start, least) {
    for (let value = start; ; value *= 0.96) {
      slide.style.setProperty(scale, value);
      if (fits(slide) || value < least) return value;
    }
  }

  function fit(slide) {
    // A slide whose controls are in use may only shrink, or they would jump under the pointer.
    if (handled.has(slide)) {
      shrink(slide, "--exhibit", Number(slide.style.getPropertyValue("--exhibit")) || 1, 0.1);
      return;
    }
    slide.style.setProperty("--text", 1);
    // A long table of results goes beside its chart, and stays there if a control shortens it.
    slide.querySelector(".lb-panel:has(svg.marks):has(.lb-readout tr:nth-child(5))")?.classList.add("lb-tabled");
    if (slide.querySelector(".jp-CodeCell:not(.reveal-skip) .jp-OutputArea-child")) {
      const zoom = (beside) => {
        slide.classList.toggle("lb-beside", beside);
        return shrink(slide, "--exhibit", LARGEST_ZOOM, 0.5);
      };
      // The words go beside the exhibit where that makes it clearly larger.
      if (!slide.querySelector("h1") && zoom(true) > 1.1 * zoom(false)) zoom(true);
      else zoom(false);
    }
    shrink(slide, "--text", 1, 0.1);
    shrink(slide, "--exhibit", Number(slide.style.getPropertyValue("--exhibit")) || 1, 0.1);
  }

  function keepFitted() {
    let asked = false;
    const refit = () => {
      if (asked) return;
      asked = true;
      requestAnimationFrame(() => {
        asked = false;
        const scale = Math.min(innerWidth / WIDTH, innerHeight / HEIGHT);
        document.body.style.setProperty("--screen", scale);
        const slide = document.querySelector(`${SLIDES}.present:is(.present > *)`);
        if (slide) fit(slide);
      });
    };
    const sizes = new ResizeObserver(refit);
    const contents = new MutationObserver(refit);
    for (const slide of document.querySelectorAll(SLIDES)) {
      contents.observe(slide, { childList: true, subtree: true });
      for (const cell of slide.querySelectorAll(".jp-Cell:not(.reveal-skip)")) sizes.observe(cell);
    }
    addEventListener("resize", refit);
    document.querySelector(".reveal").addEventListener("slidechanged", refit);
  }

  function adaptPointer() {
    for (const type of ["pointerdown", "keydown"])
      addEventListener(type, ({ target }) => target.closest?.(".jp-OutputArea") && handled.add(target.closest("section")), true);
    // Vega takes the pointer's distance from a chart's corner for unscaled pixels. Giving it the
    // corner that makes this true lets a point be dragged on an enlarged chart.
    let pointer;
    for (const type of ["pointerdown", "pointermove", "pointerup", "mousedown", "mousemove", "mouseup", "click"])
      addEventListener(type, (event) => {
        pointer = event;
        const svg = event.target.closest?.("svg.marks");
        if (svg) svg.getBoundingClientRect = scaledCorner;
      }, true);
    function scaledCorner() {
      const box = Element.prototype.getBoundingClientRect.call(this);
      if (window.event !== pointer) return box;
      const excess = 1 - this.width.baseVal.value / box.width;
      const [x, y] = [pointer.clientX - box.x, pointer.clientY - box.y];
      return new DOMRect(box.x + x * excess, box.y + y * excess, box.width, box.height);
    }
  }

  function adaptKeys({ commands }) {
    // The notebook's own shortcuts would fold, insert and cut the cells behind the slides.
    commands.processKeydownEvent = ({ key, target, ctrlKey, metaKey }) => {
      if (ctrlKey || metaKey || target.closest(".jupyter-widgets")) return;
      const command = { f: "fullscreenHelp", home: "firstSlide", end: "lastSlide" }[key.toLowerCase()];
      if (command) commands.execute(`RISE:${command}`);
    };
    // An arrow key in a control moves the control, and not the slides as well.
    document.querySelector(".slides").addEventListener("keydown", (event) => {
      if (event.key.startsWith("Arrow") && event.target.closest(".noUi-handle, select")) event.stopPropagation();
    });
  }

  // Cell by cell, since Run All Cells would jump to the last slide.
  async function run(panel) {
    const status = document.querySelector(".reveal").appendChild(document.createElement("div"));
    status.id = "lb-status";
    const say = (state, text) => Object.assign(status, { className: state, textContent: text });
    const cells = panel.content.widgets.filter((cell) => cell.model.type === "code");
    try {
      say("running", "Starting Python");
      await panel.sessionContext.ready;
      for (const cell of cells) cell.model.clearExecution();
      for (const [done, cell] of cells.entries()) {
        say("running", `Running the chapters: cell ${done + 1} of ${cells.length}`);
        const reply = await cell.constructor.execute(cell, panel.sessionContext);
        if (!reply) throw new Error("Python did not start");
        const { status, ename, evalue } = reply.content;
        if (status !== "ok") throw new Error(`cell ${done + 1} failed with ${ename}: ${evalue}`);
        panel.model.dirty = false; // Nothing here is worth saving.
      }
      say("ready", "");
    } catch (error) {
      say("failed", `The deck stopped: ${error.message}. Reload the page to run it again.`);
    }
  }

  function activate(app) {
    document.head.append(Object.assign(document.createElement("link"), { rel: "stylesheet", href: styles }));
    const waiting = setInterval(() => {
      if (!document.querySelector(".reveal.ready")) return;
      clearInterval(waiting);
      keepFitted();
      adaptPointer();
      adaptKeys(app);
      // The speaker's window holds further copies of the page, which must not run it again.
      if (!location.search.includes("receiver")) run(app.shell.currentWidget);
    }, 100);
  }

  // The widgets' extension imports the token of JupyterLab's console, which RISE does not ship, and
  // so would fail to load. The token is optional to it, and a stand-in that nobody provides will do.
  function init(shared) {
    if (!inRise) return;
    const standIn = { IConsoleTracker: { name: "@jupyterlab/console:IConsoleTracker" } };
    shared["@jupyterlab/console"] ??= { "4.3.4": { from: "lifebook-slides", get: async () => () => standIn } };
  }

  const plugin = { id: "lifebook-slides:plugin", autoStart: inRise, activate };
  (window._JUPYTERLAB ??= {})["lifebook-slides"] = { init, get: async () => () => plugin };
})();
