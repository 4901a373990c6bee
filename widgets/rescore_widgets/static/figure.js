// Draws a Bokeh figure, and swaps it for the next one only once that is ready.

// The panels keep a BokehJS of their own, apart from any that the notebook's plots load.
async function bokehOf(page) {
  const library = await page.widget_manager.get_model(page.get("name"));
  while (!library.get("content")) {
    await new Promise((resolve) => library.once("change:content", resolve));
  }
  const [loaded, source] = [(globalThis.rescoreBokeh ??= {}), library.get("content")];
  if (!loaded[source.byteLength]) {
    const root = {};
    new Function(new TextDecoder().decode(source)).call(root);
    root.Bokeh.set_log_level("warn");
    loaded[source.byteLength] = root.Bokeh;
  }
  return loaded[source.byteLength];
}

define("rescore-figure", ({ el, page, state, watch, signal }) => {
  let shown = { item: undefined, clear: () => {} };
  let drawing = false;

  async function embed(item, box) {
    const Bokeh = await bokehOf(page);
    const views = [...(await Bokeh.embed.embed_item(JSON.parse(item), box))];
    await Promise.all(views.map((view) => view.ready));
    await new Promise(requestAnimationFrame);
    const clear = () => {
      for (const view of views) {
        const doc = view.model.document;
        view.remove();
        Bokeh.index.delete(view);
        Bokeh.documents.splice(Bokeh.documents.indexOf(doc), 1);
      }
    };
    return { clear, picture: () => views[0].export("png", true).canvas };
  }

  async function draw() {
    if (drawing) return;
    drawing = true;
    // Bokeh cannot lay out what has no size, as in a tab that is not on top.
    while (!signal.aborted && shown.item !== state.get("content") && el.getClientRects().length) {
      const item = state.get("content");
      const box = make("div", el, { className: "rescore-pending" });
      let next = { clear: () => {} };
      try {
        if (item) next = await embed(item, box);
      } catch (error) {
        box.textContent = `The figure could not be drawn: ${error.message}`;
      }
      shown.clear();
      [...el.childNodes].filter((each) => each !== box).forEach((each) => each.remove());
      box.className = "";
      shown = { item, ...next };
      el.picture = next.picture;
    }
    drawing = false;
  }

  const sight = new ResizeObserver(draw);
  sight.observe(el);
  watch("content", draw);
  draw();
  signal.addEventListener("abort", () => {
    sight.disconnect();
    shown.clear();
  });
});
