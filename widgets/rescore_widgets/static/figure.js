// Draws a Bokeh figure, and swaps it for the next one only once that is ready.

// The panels keep a BokehJS of their own, apart from any that the notebook's plots load.
function bokehFor(model) {
  const loaded = (globalThis.rescoreBokeh ??= {});
  const version = model.get("bokeh_version");
  if (loaded[version]) return Promise.resolve(loaded[version]);
  return new Promise((resolve) => {
    const receive = (_, buffers) => {
      model.off("msg:custom", receive);
      if (!loaded[version]) {
        const root = {};
        new Function(new TextDecoder().decode(buffers[0])).call(root);
        root.Bokeh.set_log_level("warn");
        loaded[version] = root.Bokeh;
      }
      resolve(loaded[version]);
    };
    model.on("msg:custom", receive);
    model.send({});
  });
}

function render({ model, el }) {
  el.classList.add("rescore-figure");
  let shown = { item: "", clear() {} };
  let drawing = false;
  let gone = false;

  async function embed(item) {
    const Bokeh = await bokehFor(model);
    const box = el.appendChild(document.createElement("div"));
    box.className = "rescore-pending";
    const views = [...(await Bokeh.embed.embed_item(JSON.parse(item), box))];
    await Promise.all(views.map((view) => view.ready));
    await new Promise(requestAnimationFrame);
    box.className = "";
    const clear = () => {
      for (const view of views) {
        const doc = view.model.document;
        view.remove();
        Bokeh.index.delete(view);
        Bokeh.documents.splice(Bokeh.documents.indexOf(doc), 1);
      }
      box.remove();
    };
    return { item, clear };
  }

  async function draw() {
    if (drawing) return;
    drawing = true;
    try {
      // Bokeh cannot lay out what has no size, as in a tab that is not on top.
      while (!gone && shown.item !== model.get("item") && el.getClientRects().length) {
        const item = model.get("item");
        const next = item ? await embed(item) : { item, clear() {} };
        shown.clear();
        shown = next;
      }
    } finally {
      drawing = false;
    }
  }

  const sight = new IntersectionObserver(draw);
  sight.observe(el);
  model.on("change:item", draw);
  draw();
  return () => {
    gone = true;
    sight.disconnect();
    shown.clear();
  };
}

export default { render };
