// The first page: a file, or a sample.

import * as api from "./api.js";
import * as curl from "./curl.js";
import { attempt, button, card, field, fill, h, input, select, valuesOf } from "./dom.js";
import { SAMPLES } from "./samples.js";

const LONGEST_NAME = 1000;
const FORMATS = {
  dense: "The matrix itself",
  edges: "A graph's edges",
  bipartite: "Row label, column label, value",
  triplets: "Row index, column index, value",
  csr: "Arrays of compressed rows",
  csc: "Arrays of compressed columns",
};

function optionFields() {
  const choice = (name, unset, options) => select(name, [["", unset], ...Object.entries(options)]);
  return h(
    "div.fields",
    field("A table is (format)", choice("format", "As it looks", FORMATS)),
    field("Columns to use (columns)", input("columns", "All, or such as x,y,z or 2-40")),
    field("Column of row labels (label_column)", input("label_column", "As it looks, a name, or none")),
    field("First row (header)", choice("header", "As it looks", { true: "Names the columns", false: "Is data" })),
    field("Decimal mark (decimal)", choice("decimal", "As it looks", { point: "Point: 1,250.5", comma: "Comma: 1.250,5" })),
    field("Variable, sheet or member", input("variable", "The only one")),
    field("Symmetrize", choice("symmetrize", "No", { average: "By the average", max: "By the maximum", upper: "Mirror the upper part", lower: "Mirror the lower part" })),
    field("Edges are (directed)", choice("directed", "As the file says", { true: "From source to target", false: "Both ways" })),
    field("Repeated edges (duplicates)", choice("duplicates", "Refuse, if they have weights", { sum: "Add up", max: "Take the largest" })),
    field("First index (index_base)", choice("index_base", "As it looks", { 0: "0", 1: "1" })),
    field("Size of triplets (shape)", input("shape", "ROWSxCOLS")),
  );
}

export function upload(main, signal) {
  const [outlet, progress] = [h("div"), h("p.faint", { role: "status" })];
  const chooser = h("input", { type: "file", onchange: () => send(chooser.files[0]) });
  const again = h("button.main", { hidden: true }, "Read it again");
  const options = h("details", h("summary", "How to read the file"), optionFields(), again);
  const form = h("form", options);
  let last;

  async function store(file, given) {
    const path = `matrices?${new URLSearchParams({ name: file.name.slice(0, LONGEST_NAME), ...given })}`;
    const command = curl.command(path, { file: file.name });
    curl.show(command);
    fill(progress, `Reading ${file.name}…`);
    const matrix = await api.post(path, file).finally(() => fill(progress));
    if (signal.aborted) return;
    curl.carry(command);
    location.hash = `#/matrices/${matrix.id}`;
  }

  async function send(file) {
    if (!file) return;
    last = file;
    await attempt(again, outlet, () => store(file, valuesOf(form)));
    // Still here, so it was refused. Choosing the same file again must count as a change.
    [chooser.value, options.open, again.hidden] = ["", true, false];
  }

  form.onsubmit = (event) => {
    event.preventDefault();
    send(last);
  };
  const onDrag = (isOver) => (event) => {
    event.preventDefault();
    main.classList.toggle("dragging", isOver);
    if (event.type === "drop") send(event.dataTransfer.files[0]);
  };
  for (const type of ["dragover", "dragleave", "drop"]) addEventListener(type, onDrag(type === "dragover"), { signal });

  const formats = "Matrix Market, Harwell-Boeing, MAT, Octave, npy, npz, PETSc, HDF5, 10x, JSON, Abaqus, Nastran, CalculiX, METIS, or a table or edge list in text, Parquet or xlsx. It may be compressed.";
  const sample = ({ title, about, file }) => button("button.sample", [h("strong", title), h("span", about)], outlet, () => store(file(), {}));
  fill(
    main,
    h("h1", "Find a matrix's eigenvalues"),
    card(null, h("label.drop", h("strong", "Drop a matrix here, or choose a file"), chooser, h("p.faint", formats)), progress, outlet, form),
    card("Or take a sample", h("div.row", SAMPLES.map(sample))),
  );
  curl.show();
}
