// Buttons that matrices and jobs have in common.

import * as api from "./api.js";
import * as curl from "./curl.js";
import { button, h, save } from "./dom.js";

/** A plain link could not send the key. */
export function downloads(path, stem, formats, label, outlet) {
  const download = (format) =>
    button("button", format, outlet, async () => {
      const [source, output] = [`${path}${path.includes("?") ? "&" : "?"}format=${format}`, `${stem}.${format}`];
      save(await api.file(source), output);
      curl.show(curl.command(source, { output: output.replaceAll("/", "_") }));
    });
  return h("div.row", { role: "group", ariaLabel: label }, h("span.faint", label), formats.map(download));
}

/** Goes on to the page `next`. */
export const remove = (path, what, next, outlet) =>
  button("button", "Delete", outlet, async () => {
    if (!confirm(`Delete ${what}?`)) return;
    await api.call(path, { method: "DELETE" });
    curl.carry(curl.command(path, { method: "DELETE" }));
    location.hash = `#/${next}`;
  });

export const cancel = (ids, outlet) =>
  button("button", "Cancel", outlet, async () => {
    const paths = ids.map((id) => `jobs/${id}/cancel`);
    await Promise.all(paths.map((path) => api.post(path)));
    curl.show(paths.map((path) => curl.command(path, { method: "POST" })).join("\n"));
  });
