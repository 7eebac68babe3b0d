// Building the page. Text only ever becomes a text node, so no name can be markup.

import { RETRY_MS, file, isPassing } from "./api.js";

const [NARROWEST_PICTURE, WIDEST_PICTURE] = [280, 1200];

/** `h("p.faint", {hidden: true}, "text", node)`. Properties are optional; absent children are skipped. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  if (children[0]?.constructor === Object) Object.assign(element, children.shift());
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export const link = (path, text) => h("a", { href: `#/${path}` }, text);

export const card = (title, ...children) => h("section.card", title && h("h2", title), children);

export const status = (job) => h(`span.status.${job.status}`, job.status);

/** The service puts the names of options between backticks. */
const prose = (text) => text.split("`").map((part, at) => (at % 2 ? h("code", part) : part));

export const warning = ({ code, message }) => h("p.notice", h("strong", code), ": ", prose(message));

export const failure = ({ code, detail }) =>
  h("p.notice.error", { role: "alert" }, h("strong", code), ": ", prose(detail));

/** Pairs of a term and its value; those without a value are left out. */
export const facts = (pairs) =>
  h("dl", pairs.filter(([, value]) => value).map(([term, value]) => [h("dt", term), h("dd", value)]));

/** A heading that starts with # is that of a column of numbers. */
export function table(headings, rows) {
  const cell = (tag) => (content, at) => h(headings[at].startsWith("#") ? `${tag}.number` : tag, content);
  const head = h("thead", h("tr", headings.map((text) => text.replace("#", "")).map(cell("th"))));
  const labelled = (content, at) => {
    const element = cell("td")(content, at);
    element.dataset.label = headings[at].replace("#", "");
    return element;
  };
  const body = h("tbody", rows.map((row) => h("tr", row.map(labelled))));
  return h("div.scroll", h(headings.length > 3 ? "table.wide" : "table", head, body));
}

export const field = (label, control) => h("label", h("span", label), control);

export const input = (name, placeholder = "") => h("input", { name, placeholder, autocomplete: "off" });

/** Options are pairs of a value and its text. The first is chosen. */
export const offer = (control, options) => fill(control, options.map(([value, text]) => h("option", { value }, text)));

export const select = (name, options) => offer(h("select", { name }), options);

/** The values of the fields that are shown and filled in. */
export function valuesOf(form) {
  const isGiven = (control) => control.name && control.value.trim() && !control.closest("[hidden]");
  return Object.fromEntries([...form.elements].filter(isGiven).map(({ name, value }) => [name, value.trim()]));
}

/** Runs `work` unless `control` is still busy, and shows its error in `outlet`. */
export async function attempt(control, outlet, work) {
  if (control.ariaBusy) return;
  control.ariaBusy = "true";
  fill(outlet);
  try {
    await work();
  } catch (error) {
    if (!error.code) throw error;
    fill(outlet, failure(error));
  } finally {
    control.ariaBusy = null;
  }
}

export function button(selector, text, outlet, work) {
  const control = h(selector, { type: "button", onclick: () => attempt(control, outlet, work) }, text);
  return control;
}

/** A picture from the API, drawn for the width that it has. `load(path)` shows a newer one. */
export function picture(alt, signal) {
  const [image, outlet] = [h("img.picture", { alt, hidden: true }), h("div")];
  const element = h("div", image, outlet);
  const width = () => Math.min(WIDEST_PICTURE, Math.max(NARROWEST_PICTURE, element.clientWidth));
  let shown;
  async function load(path) {
    const wanted = (shown = { path, width: width() });
    try {
      const blob = await file(`${path}${path.includes("?") ? "&" : "?"}width=${wanted.width}`, signal);
      if (shown !== wanted) return;
      URL.revokeObjectURL(image.src);
      Object.assign(image, { src: URL.createObjectURL(blob), hidden: false });
      fill(outlet);
    } catch (error) {
      if (shown !== wanted || signal.aborted) return;
      fill(outlet, failure(error));
      if (isPassing(error)) setTimeout(() => shown === wanted && load(path), RETRY_MS);
    }
  }
  // A scroll bar that comes and goes must not redraw it for ever.
  const watcher = new ResizeObserver(() => shown && Math.abs(width() - shown.width) > 24 && load(shown.path));
  watcher.observe(element);
  signal.addEventListener("abort", () => {
    watcher.disconnect();
    URL.revokeObjectURL(image.src);
  });
  return Object.assign(element, { load });
}

export function save(blob, name) {
  const url = URL.createObjectURL(blob);
  h("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}
