// Links each custom element to its models. The other scripts of this folder follow in one module.

const LINGER_MS = 60000;
const pages = (globalThis.rescorePages ??= new Map());

// An element may be in the document before its kernel's script has started.
function pageNamed(name) {
  if (!pages.has(name)) {
    const page = {};
    page.ready = new Promise((resolve) => (page.start = resolve));
    pages.set(name, page);
  }
  return pages.get(name);
}

function make(tag, parent, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function define(tag, render) {
  class Linked extends HTMLElement {
    async connectedCallback() {
      clearTimeout(this.lingering);
      if (this.life) return;
      const { signal } = (this.life = new AbortController());
      const page = await pageNamed(this.dataset.page).ready;
      const [host, state] = await Promise.all(
        [this.dataset.host, this.dataset.state].map((id) => page.widget_manager.get_model(id)),
      );
      if (signal.aborted) return;
      const watch = (key, action) => {
        state.on(`change:${key}`, action);
        signal.addEventListener("abort", () => state.off(`change:${key}`, action));
      };
      const send = (content, buffers) => host.send(content, undefined, buffers);
      render({ el: this, page, state, watch, signal, send });
    }

    // A notebook takes cells out and puts them back as it scrolls.
    disconnectedCallback() {
      this.lingering = setTimeout(() => {
        this.life.abort();
        this.life = null;
      }, LINGER_MS);
    }
  }
  if (!customElements.get(tag)) customElements.define(tag, Linked);
}

export default { initialize: ({ model }) => void pageNamed(model.get("name")).start(model) };
