// One job: live while it runs, then its results.

import * as api from "./api.js";
import { cancel, downloads, remove } from "./actions.js";
import * as curl from "./curl.js";
import { card, facts, failure, field, fill, h, link, picture, select, status, table, warning } from "./dom.js";
import * as words from "./words.js";

const REDRAW_SECONDS = 0.4;
const MOST_ROWS = 1000;

function summary(job) {
  const { result, progress } = job;
  const [live, work] = result ? [] : progress?.work ? [undefined, progress.work] : [progress];
  return facts([
    ["Method", words.method(job)],
    ["Products", words.count((result ?? live)?.matvecs)],
    ["Working on", work && `${work.stage}, ${Math.round(100 * work.done)}%`],
    ["Value so far", live?.value.toPrecision(12)],
    ["Residual", words.small(live?.residual)],
    ["Time", words.seconds(result?.seconds)],
    ["Observed rate", words.rate(result?.observed_rate)],
    ["Predicted rate", words.rate(result?.predicted_rate)],
    ["Completeness", result && (words.COMPLETENESS[result.completeness] ?? result.completeness)],
    ["Why", result?.reason],
    ["Submitted", words.time(job.created_at)],
  ]);
}

const percent = (share, digits) => `${(100 * share).toFixed(digits)}%`;

function modeHeadings(modal) {
  if (!modal) return [];
  return ["#Frequency (Hz)", ...(modal.damping_ratios ? ["#Damping"] : []), ...(modal.effective_mass_ratios?.[0] ?? []).map((_, at) => `#Mass ${at + 1}`)];
}

function modeCells(modal, at) {
  if (!modal) return [];
  const damping = modal.damping_ratios ? [percent(modal.damping_ratios[at], 4)] : [];
  return [modal.frequencies[at].toPrecision(7), ...damping, ...(modal.effective_mass_ratios?.[at] ?? []).map((share) => percent(share, 2))];
}

/** With a choice of which. */
function vectorPlot(path, count, signal) {
  const plot = picture("The entries of a vector against their rows", signal);
  const choice = select("pair", Array.from({ length: Math.min(count, MOST_ROWS) }, (_, at) => [at + 1, `${at + 1}`]));
  choice.onchange = () => plot.load(`${path}/vector.svg?pair=${choice.value}`);
  choice.onchange();
  return card(null, count > 1 && h("div.fields", field("Vector", choice)), plot);
}

function bins({ edges, counts }) {
  const list = table(["#From", "#To", "#Eigenvalues"], counts.map((count, at) => [edges[at].toPrecision(6), edges[at + 1].toPrecision(6), count.toFixed(1)]));
  list.classList.add("tall");
  return card("Estimated counts", list);
}

function results({ id, request, result }, outlet) {
  const { values, values_imag: imaginary, explained_variance_ratio: shares, residuals, error_bounds: bounds, modal, converged } = result;
  if (result.count !== undefined) return card("Eigenvalues in the interval", h("p", words.count(result.count)));
  if (result.density) return bins(result.density);
  const name = words.capital(words.valueName(request));
  if (values.length === 0) return card(`${name}s`, h("p", "There are none."));
  const digits = (number) => number && number.toPrecision(12);
  const value = (at) => words.complex(digits(values[at]), digits(imaginary?.[at])) + (shares ? ` (${(100 * shares[at]).toFixed(1)}%)` : "");
  const rows = residuals.slice(0, MOST_ROWS).map((residual, at) => [at + 1, value(at), words.small(residual), bounds ? words.small(bounds[at]) : "", ...modeCells(modal, at)]);
  const list = table(["#Pair", `#${name}${shares ? " (share)" : ""}`, "#Residual", "#Error bound", ...modeHeadings(modal)], rows);
  list.classList.add("tall");
  const files = (label, side) =>
    downloads(`jobs/${id}/vectors${side ? `?side=${side}` : ""}`, `${side ?? "vectors"}-${id.slice(-6)}`, ["csv", "npy", "mtx", "parquet", "json"], label, outlet);
  return card(
    converged ? `${name}s` : "Best so far, not converged",
    list,
    values.length > MOST_ROWS && h("p.faint", `The first ${MOST_ROWS} of ${values.length}.`),
    words.isSingular(request) || (request.left && converged) ? [files("Right vectors", "right"), files("Left vectors", "left")] : files(request.problem === "pagerank" ? "Ranks" : "Vectors"),
    shares && files("Means", "means"),
    request.scale && files("Scales", "scales"),
  );
}

/** Arrays are not reported back, so a request with one cannot be repeated. */
function command({ id, request }) {
  const hasArray = request.start === "given" || request.personalization || request.fixed;
  return hasArray ? curl.command(`jobs/${id}`) : curl.command("jobs?wait=60", { json: request });
}

export async function job(main, signal, id) {
  const path = `jobs/${id}`;
  let job = await api.get(path, signal);
  // Finished jobs outlast their matrix.
  const matrix = await api.get(`matrices/${words.matrixOf(job.request)}`, signal).catch(() => undefined);
  signal.throwIfAborted();
  const [outlet, trouble, notices, pairs, about] = [h("div"), h("div"), h("div"), h("div"), h("div")];
  const [state, actions] = [h("span", { role: "status" }), h("div.row", cancel([id], outlet))];
  const residual = picture("The residual against products, on a log scale", signal);
  const left = h("div", !words.isTally(job.request) && card(null, residual));
  const subject = [Array.isArray(job.request.matrix) && "a sum that starts with ", matrix ? link(`matrices/${matrix.id}`, words.nameOf(matrix)) : "a deleted matrix"];
  const heading = h("h1", words.wanted(job.request));
  fill(
    main,
    h("div.heading", heading, state, actions),
    h("p.faint", job.request.transpose ? "Of the transpose of " : "Of ", subject, job.request.mass && [", with a ", link(`matrices/${job.request.mass}`, job.request.problem === "buckling" ? "geometric stiffness" : "mass matrix")], job.request.damping_matrix && [" and a ", link(`matrices/${job.request.damping_matrix}`, "damping matrix")]),
    outlet,
    trouble,
    notices,
    h("div.columns", left, h("div", pairs, card(null, about))),
  );
  curl.showCarriedOr(command(job));

  const report = (error) => fill(trouble, error && failure(error));
  await api.keepUp(signal, report, async () => {
    if (state.textContent !== job.status) fill(state, status(job));
    fill(about, summary(job));
    await residual.load(`${path}/plot.svg`);
    if (words.hasEnded(job)) return true;
    job = await api.get(`${path}?wait=${REDRAW_SECONDS}`, signal);
  });
  signal.throwIfAborted();

  if (actions.contains(document.activeElement)) heading.focus();
  fill(actions, remove(path, "this job and its vectors", "jobs", outlet));
  fill(notices, job.error && failure(job.error), job.result?.warnings.map(warning));
  fill(pairs, job.result && results(job, outlet));
  if (job.result?.values.length > 1 || job.result?.density) {
    const values = picture(job.result.density ? "The density of the eigenvalues" : `The ${words.valueName(job.request)}s that were found`, signal);
    left.append(card(null, values));
    values.load(`${path}/values.svg`);
  }
  if (job.result?.values.length > 0) left.append(vectorPlot(path, job.result.values.length, signal));
}
