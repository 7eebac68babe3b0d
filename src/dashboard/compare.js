// Several jobs side by side, with what the theory says of their matrix.

import * as api from "./api.js";
import { cancel } from "./actions.js";
import * as curl from "./curl.js";
import { card, facts, failure, fill, h, link, picture, status, table } from "./dom.js";
import * as words from "./words.js";

const MOST_PRODUCTS = 20_000;
const CYCLE = 64;
const REDRAW_SECONDS = 0.7;

/** `auto` goes first, since its Ritz values give static momentum its β. */
export async function start(matrix, signal) {
  const commands = [];
  function submit(options) {
    const json = { matrix: matrix.id, max_matvecs: MOST_PRODUCTS, ...options };
    commands.push(curl.command("jobs", { json }));
    return api.post("jobs", JSON.stringify(json));
  }
  let auto = await submit({});
  while (!words.hasEnded(auto)) auto = await api.get(`jobs/${auto.id}?wait=20`, signal);
  const beta = auto.result?.spectrum?.lambda2 ** 2 / 4;
  const methods = [
    { algorithm: "power" },
    isFinite(beta) && beta > 0 && { algorithm: "static_momentum", beta },
    { algorithm: "dynamic_momentum" },
    ...["restarted", "momentum", "power"].map((kind) => ({ algorithm: `${kind}_lanczos`, m: CYCLE })),
  ];
  const jobs = [];
  for (const options of methods.filter(Boolean)) jobs.push(await submit(options));
  if (signal.aborted) return;
  curl.carry(commands.join("\n"));
  location.hash = `#/compare/${[...jobs, auto].map((job) => job.id).join(",")}`;
}

function row(job) {
  const { id, result, progress, error } = job;
  const value = result?.values.length === 1 && result.values[0].toPrecision(10);
  return [
    link(`jobs/${id}`, words.method(job)),
    [status(job), error && ` ${error.code}`],
    words.count((result ?? progress)?.matvecs),
    words.rate(result?.observed_rate),
    words.seconds(result?.seconds),
    words.bytes(result?.planned_bytes),
    value,
  ];
}

async function theory(jobs, signal) {
  // Ritz values lie within the true ones, so those that reach furthest are the best.
  const reach = ({ lambda1, lambda2_signed }) => lambda1 / 2 + lambda2_signed / 2;
  const [spectrum] = jobs.flatMap((job) => job.result?.spectrum ?? []).sort((a, b) => reach(b) - reach(a));
  const problems = new Set(jobs.map(({ request }) => JSON.stringify([request.matrix, request.mass, request.problem ?? "hermitian", request.operator ?? "matrix"])));
  if (problems.size > 1) return "These jobs solve different problems.";
  if (!spectrum) return "It needs a Lanczos job for the dominant pair, whose Ritz values resolve the gap.";
  if (Math.abs(spectrum.lambda2) >= spectrum.lambda1 * (1 - 1e-9)) return "λ₁ and −λ₁ are both eigenvalues, so power and momentum do not converge.";
  const found = await api.get(`theory/crossover?${new URLSearchParams(spectrum)}`, signal);
  const m = Math.max(2, Math.ceil(found.m_root));
  return [
    h("p", found.m_root === null
      ? "Restarted Lanczos never overtakes momentum on this matrix, with any basis."
      : `Restarted Lanczos overtakes momentum from a basis of m = ${words.count(m)} on. With less memory, momentum takes fewer products.`),
    facts([
      ["Gap ε", found.epsilon?.toPrecision(3)],
      ["Lanczos's gap", found.epsilon_lanczos?.toPrecision(3)],
      ["Best β", found.beta?.toPrecision(6)],
      ["Rate of power", words.rate(found.power_rate)],
      ["Rate of momentum", words.rate(found.momentum_rate)],
      ["Rate of Lanczos", words.rate(found.lanczos_rate)],
    ]),
    h("p.faint", "A rate is the factor by which one product multiplies the residual. Lanczos's is a bound, without restarts."),
  ];
}

export async function compare(main, signal, list) {
  const ids = list.split(",");
  const plot = `jobs/${ids[0]}/plot.svg${ids.length > 1 ? `?with=${ids.slice(1).join(",")}` : ""}`;
  const fetchAll = () => Promise.all(ids.map((id) => api.get(`jobs/${id}`, signal)));
  let jobs = await fetchAll();
  const [outlet, trouble, figures, predicted] = [h("div"), h("div"), h("div"), h("div", "It comes when the jobs have ended.")];
  const [actions, residuals] = [h("div.row", cancel(ids, outlet)), picture("Each job's residual against products", signal)];
  fill(
    main,
    h("div.heading", h("h1", "Methods compared"), actions),
    outlet,
    trouble,
    h("div.columns", card(null, residuals), card("The theory", predicted)),
    card(null, figures, h("p.faint", "Jobs share the service's cores, so their times are rough. “eigend compare” runs them one by one.")),
  );
  curl.showCarriedOr(curl.command(plot, { output: "residuals.svg" }));

  await api.keepUp(signal, (error) => fill(trouble, error && failure(error)), async () => {
    const focused = figures.contains(document.activeElement) && document.activeElement.href;
    fill(figures, table(["Method", "Status", "#Products", "#Observed rate", "#Time", "#Memory", "#Eigenvalue"], jobs.map(row)));
    [...figures.querySelectorAll("a")].find((link) => link.href === focused)?.focus();
    await residuals.load(plot);
    const unfinished = jobs.find((job) => !words.hasEnded(job));
    if (!unfinished) return true;
    await api.get(`jobs/${unfinished.id}?wait=${REDRAW_SECONDS}`, signal);
    jobs = await fetchAll();
  });
  fill(actions);
  fill(predicted, await theory(jobs, signal));
}
