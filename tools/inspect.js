// Checks that run inside a page of the book or of JupyterLab.
globalThis.inspect = {
  pause: (ms) => new Promise((done) => setTimeout(done, ms)),
  all: (selector, root = document) => [...root.querySelectorAll(selector)],
  name: (figure) => `"${figure.querySelector("figcaption")?.textContent.trim().slice(0, 50)}"`,

  async until(condition, ms) {
    for (const end = Date.now() + ms; !condition(); await this.pause(10))
      if (Date.now() > end) return false;
    return true;
  },

  // Opens collapsed solutions, so that what is inside them is checked too.
  unfold() {
    this.all("article details").forEach((d) => (d.open = true));
    this.all("article .toggle-hidden").forEach((d) => d.classList.remove("toggle-hidden"));
  },

  async settle() {
    if (document.querySelector("article .math") && globalThis.MathJax) {
      await this.until(() => MathJax.startup?.promise, 60000);
      await Promise.race([MathJax.startup?.promise, this.pause(60000)]);
    }
    const boxes = this.all(".lb-chart:not([hidden])").filter((box) => box.clientWidth);
    await this.until(() => boxes.every((box) => box.dataset.state), 60000);
    const frames = () => boxes.map((box) => box.dataset.frame).join();
    for (let before = null; before !== frames(); await this.pause(250)) before = frames();
  },

  // Whether a chart has any mark of its data, as opposed to axes and legends alone.
  hasMarks(box) {
    return this.all("g.role-mark > *", box).some((mark) => {
      const { width, height } = mark.getBBox();
      return width > 0 || height > 0;
    });
  },

  undrawn() {
    const charts = this.all(".lb-figure").filter((figure) => {
      const box = figure.querySelector(".lb-chart");
      return !box.hidden && (box.dataset.state !== "drawn" || !this.hasMarks(box));
    });
    const formulas = this.all("article .math").filter(
      (m) => !m.querySelector("mjx-container") || m.querySelector("mjx-merror, [style*='red']"),
    );
    return [
      ...charts.map((figure) => `chart not drawn: ${this.name(figure)}`),
      ...formulas.map((m) => `formula not drawn: ${m.textContent.slice(0, 60)}`),
      ...this.all(".lb-error").map((e) => `a panel shows an error: ${e.textContent}`),
    ];
  },

  // The moves that take a control to each end; the last one puts it back.
  moves(input) {
    const set = (key, value) => () => {
      input[key] = value;
      for (const type of ["input", "change"]) input.dispatchEvent(new Event(type, { bubbles: true }));
    };
    if (input.type === "radio") return [set("checked", true)];
    if (input.type === "checkbox") return [!input.checked, input.checked].map((v) => set("checked", v));
    // A menu may end with an entry that moves nothing, so its second is tried too.
    const [key, ends] = input.options
      ? ["selectedIndex", [...new Set([0, Math.min(1, input.length - 1), input.length - 1])]]
      : ["value", [input.min || "0", input.max || "100"]];
    return [...ends.filter((end) => end !== input[key]), input[key]].map((v) => set(key, v));
  },

  async deadControls() {
    const problems = [];
    for (const figure of this.all(".lb-figure")) {
      const box = figure.querySelector(".lb-chart");
      const look = () =>
        (box.querySelector("svg")?.innerHTML.replace(/clip\d+|gradient_\d+/g, "") ?? "") +
        figure.querySelector(".lb-readout").innerHTML;
      const inputs = () => this.all("input, select", figure);
      for (const k of inputs().keys()) {
        const input = inputs()[k];
        if (input.type === "radio" && input.checked) continue;
        const label = `${input.closest("label")?.firstChild.textContent} of ${this.name(figure)}`;
        let alive = false;
        for (const move of this.moves(input)) {
          const before = look();
          move();
          alive = (await this.until(() => look() !== before, alive ? 500 : 3000)) || alive;
          await this.pause(20);
          const error = figure.querySelector(".lb-error")?.textContent;
          if (error) problems.push(`error at an end of ${label}: ${error}`);
          else if (!box.hidden && !(await this.until(() => this.hasMarks(box), 3000)))
            problems.push(`blank chart at an end of ${label}`);
        }
        if (!alive) problems.push(`dead control: ${label}`);
      }
    }
    return problems;
  },

  overflow() {
    const edge = document.documentElement.clientWidth + 1;
    const scrolls = (e) =>
      e.tagName !== "ARTICLE" &&
      (["auto", "scroll"].includes(getComputedStyle(e).overflowX) || scrolls(e.parentElement));
    const wide = this.all("article :is(p, table, pre, svg, img, mjx-container, .lb-controls, dt)")
      .filter((e) => e.getBoundingClientRect().right > edge && !scrolls(e.parentElement) && !scrolls(e))
      .map((e) => `too wide for a phone: ${e.tagName} ${e.textContent.slice(0, 50)}`);
    const shrunk = this.all(".lb-figure").filter((figure) => {
      const svg = figure.querySelector(".lb-chart:not([hidden]) svg");
      return svg?.clientWidth && svg.clientWidth < 0.7 * svg.width.baseVal.value;
    });
    if (document.documentElement.scrollWidth > edge) wide.push("the page scrolls sideways on a phone");
    return [...wide, ...shrunk.map((f) => `chart shrunk too far on a phone: ${this.name(f)}`)];
  },
};

inspect.lab = {
  notebook: () => (globalThis.jupyterapp?.shell.currentWidget?.sessionContext ? jupyterapp.shell.currentWidget : null),
  idle: () => inspect.lab.notebook().sessionContext.session.kernel.status === "idle",

  async runAll(ms) {
    await jupyterapp.restored;
    await Promise.race([jupyterapp.commands.execute("notebook:run-all-cells"), inspect.pause(ms)]);
    await inspect.until(() => !inspect.all(".lb-panel").some((p) => !p.querySelector(".lb-chart")), 30000);
    await inspect.pause(1000);
    await inspect.settle();
  },

  // The end of each element's text, where a traceback names its error.
  texts: (selector, root, keep = () => true) =>
    inspect.all(selector, root).map((e) => e.textContent.trim()).filter(keep).map((text) => text.slice(-300)),

  // The workbench's menus allow impossible choices. It must refuse them in words, not by an exception's name.
  refusals(root) {
    return this.texts(".lb-workbench .lb-error", root, (text) => !/^\w+: /.test(text));
  },

  problems(root, excused = []) {
    const texts = (selector) => this.texts(selector, root);
    const tracebacks = "[data-mime-type='application/vnd.jupyter.error'], .jupyter-widgets-error-widget";
    return [
      ...texts(tracebacks).map((text) => `traceback: ${text}`),
      ...texts("[data-mime-type='application/vnd.jupyter.stderr']")
        .filter((text) => /Javascript Error|Error:/.test(text))
        .map((text) => `traceback: ${text}`),
      ...texts(".lb-error").filter((text) => !excused.includes(text)).map((text) => `a panel shows an error: ${text}`),
      ...texts(".jp-RenderedText").filter((text) => text.startsWith("Run this cell")),
      ...inspect.all(".lb-chart:not([hidden]), .jp-RenderedVegaCommon5", root)
        .filter((box) => box.clientWidth && !inspect.hasMarks(box))
        .map((box) => `blank chart in cell ${box.closest(".jp-Cell").querySelector(".jp-InputPrompt").textContent}`),
    ];
  },

  // Each end of a slider, then back; other controls move as on a published page.
  moves(control) {
    // A widget's checkbox listens for clicks alone.
    if (control.type === "checkbox") return [() => control.click(), () => control.click()];
    if (!control.noUiSlider) return inspect.moves(control);
    const slider = control.noUiSlider;
    const start = slider.get(true);
    const { min, max } = slider.options.range;
    const press = (key) => () =>
      control.querySelector(".noUi-handle").dispatchEvent(new KeyboardEvent("keydown", { key }));
    const ends = [[min, "Home"], [max, "End"]].filter(([end]) => Number(end) !== start);
    return [...ends.map(([, key]) => press(key)), () => slider.set(start)];
  },

  async tour() {
    const problems = this.problems(document);
    const [moves, refusals] = [[], []];
    const selector = ".noUi-target, select, input[type=checkbox], input[type=radio]:not(:checked)";
    for (const output of inspect.all(".jp-OutputArea-output:has(.jupyter-widgets)")) {
      if (!output.clientWidth) continue;
      output.scrollIntoView();
      const look = () => inspect.all(".lb-chart svg, .lb-readout", output).map((e) => e.innerHTML).join();
      for (const control of inspect.all(selector, output)) {
        const label = (control.closest("label") ?? control.closest(".widget-inline-hbox, .jupyter-widgets").querySelector("label"))?.textContent;
        const times = [];
        for (const move of this.moves(control)) {
          const [before, start] = [look(), performance.now()];
          const waited = () => performance.now() - start > 1500 && this.idle();
          move();
          await inspect.until(() => look() !== before || waited(), 120000);
          if (look() !== before) times.push(Math.round(performance.now() - start));
          await inspect.until(this.idle, 120000);
          await inspect.pause(200);
          refusals.push(...this.refusals(output));
          problems.push(...this.problems(output, refusals).map((p) => `after moving ${label}: ${p}`));
        }
        if (!times.length) problems.push(`dead control: ${label}`);
        moves.push({ label, times });
      }
    }
    return { problems: [...new Set(problems)], moves, refusals: [...new Set(refusals)] };
  },
};

inspect.slides = {
  present: () => document.querySelector(".slides > .present > .present"),
  count: () => inspect.all(".slides > section").length,

  async settle() {
    const slide = this.present();
    const shown = (selector) => inspect.all(selector, slide).filter((e) => !e.closest(".reveal-skip"));
    await inspect.until(() => shown(".lb-panel").every((p) => p.querySelector(".lb-chart:is([data-state], [hidden])")), 30000);
    await inspect.until(() => shown(".jp-RenderedVegaCommon5").every((c) => c.querySelector("svg.marks")), 30000);
    await document.fonts.ready;
    const look = () => slide.style.cssText + slide.innerHTML.length;
    for (let before = null; before !== look(); await inspect.pause(150)) before = look();
  },

  // Measures every piece of text, chart and control against the window, whatever hides its overflow.
  measure() {
    const slide = this.present();
    const visible = (e) => e.checkVisibility() && !e.closest("mjx-assistive-mml");
    const walker = document.createTreeWalker(slide, NodeFilter.SHOW_TEXT);
    const [boxes, sizes, range] = [[], [], document.createRange()];
    let words = "";
    while (walker.nextNode()) {
      const [text, holder] = [walker.currentNode, walker.currentNode.parentElement];
      if (!text.data.trim() || !visible(holder)) continue;
      range.selectNode(text);
      boxes.push(range.getBoundingClientRect());
      const svg = holder.closest("svg.marks");
      const zoom = svg ? svg.getBoundingClientRect().width / svg.width.baseVal.value : holder.currentCSSZoom;
      if (!holder.closest("sub, sup")) sizes.push(parseFloat(getComputedStyle(holder).fontSize) * zoom);
      if (!holder.closest("code")) words += text.data;
    }
    const parts = inspect.all("svg.marks, mjx-math, table, select, .noUi-target", slide).filter(visible);
    boxes.push(...parts.map((part) => part.getBoundingClientRect()));
    const beyond = Math.max(...boxes.map((b) => Math.max(-b.left, -b.top, b.right - innerWidth, b.bottom - innerHeight)));
    const problems = inspect.lab.problems(slide);
    if (beyond > 0) problems.push(`overflows by ${Math.ceil(beyond)} pixels`);
    if (slide.querySelector("mjx-merror, mjx-container [style*='red']") || /\\[a-z]+|\$[^\d\s]/.test(words))
      problems.push("a formula is not drawn");
    if (inspect.all(".jp-CodeCell:not(.reveal-skip)", slide).some((cell) => !cell.querySelector(".jp-OutputArea-child")))
      problems.push("its exhibit is missing");
    return { heading: slide.querySelector("h1, h2").textContent.replace("¶", ""), smallest: Math.min(...sizes), problems };
  },
};
