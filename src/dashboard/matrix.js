// One matrix: what it is, and what to do with it.

import * as api from "./api.js";
import { downloads, remove } from "./actions.js";
import * as curl from "./curl.js";
import { card, facts, fill, h, link, picture, warning } from "./dom.js";
import { jobsTable } from "./lists.js";
import { order } from "./order.js";
import { count, nameOf, time } from "./words.js";

export async function matrix(main, signal, id) {
  const path = `matrices/${id}`;
  const [matrix, others, jobs] = await Promise.all([path, "matrices?limit=1000", `jobs?matrix=${id}&limit=10`].map((path) => api.get(path, signal)));
  const [outlet, pattern] = [h("div"), picture("Where the matrix has its nonzeros", signal)];
  const about = facts([
    ["Size", `${count(matrix.rows)} by ${count(matrix.cols)}`],
    ["Nonzeros", count(matrix.nnz)],
    ["Kind", `${matrix.field}, ${matrix.hermitian ? "" : "not "}${matrix.field === "real" ? "symmetric" : "Hermitian"}`],
    ["Uploaded", time(matrix.created_at)],
  ]);
  const isLopsided = matrix.rows === matrix.cols && !matrix.hermitian;
  const remedy = isLopsided && h("p.faint", "If it is meant to be symmetric, ", link("", "upload it again"), " with “Symmetrize”.");
  const stem = (matrix.name ?? "matrix").replace(/\.[^.]*$/, "");
  fill(
    main,
    h("div.heading", h("h1", nameOf(matrix)), h("div.row", remove(path, "this matrix", "matrices", outlet))),
    outlet,
    matrix.warnings.map(warning),
    h(
      "div.columns",
      h(
        "div",
        order(matrix, others.items, signal),
        jobs.items.length > 0 && card("Its latest jobs", jobsTable(jobs.items)),
      ),
      card(null, about, remedy, pattern, downloads(`${path}/data`, stem, ["mtx", "npz"], "Download", outlet)),
    ),
  );
  curl.showCarriedOr(curl.command(path));
  pattern.load(`${path}/pattern.svg`);
}
