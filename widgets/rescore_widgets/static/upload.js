// Sends files in parts, since Jupyter's server drops a message of over 10 MB without a word.

const PART_BYTES = 4e6;

define("rescore-upload", ({ el, send }) => {
  el.replaceChildren();
  const input = make("input", el, { type: "file", multiple: true, hidden: true });
  const button = make("button", el, {
    className: "jupyter-button widget-button",
    innerHTML: '<i class="fa fa-upload"></i> Upload',
    title: "Copy files from your computer. Choose those that belong together at once.",
    onclick: () => input.click(),
  });
  input.onchange = async () => {
    button.disabled = true;
    try {
      send({ step: "start" });
      for (const file of input.files) {
        for (let at = 0; at === 0 || at < file.size; at += PART_BYTES) {
          const part = await file.slice(at, at + PART_BYTES).arrayBuffer();
          send({ step: "part", name: file.name }, [part]);
        }
      }
      send({ step: "end" });
    } catch (error) {
      send({ step: "failure", cause: error.message });
    }
    button.disabled = false;
    input.value = ""; // So that the same file can come again.
  };
});
