// The form that says what to solve.

import * as api from "./api.js";
import { start as startComparison } from "./compare.js";
import { attempt, button, card, field, h, input, offer, select, valuesOf } from "./dom.js";
import { OPERATORS, WHICH, hasComplexValues, isTally, nameOf } from "./words.js";

const SINGULAR_METHODS = ["gram_lanczos", "golub_kahan", "dense"];
const METHODS = {
  hermitian: [
    "lanczos", "chebyshev_lanczos", "thick_restart_lanczos", "preconditioned", "shift_invert", "dense",
    "power", "static_momentum", "dynamic_momentum", "restarted_lanczos", "momentum_lanczos", "power_lanczos",
  ],
  nonsymmetric: ["krylov_schur", "momentum_arnoldi", "shift_invert", "dense"],
  quadratic: ["shift_invert", "krylov_schur", "dense"],
  svd: [...SINGULAR_METHODS, "shift_invert"],
  pca: SINGULAR_METHODS,
  pagerank: ["power", "momentum_arnoldi"],
  buckling: [],
  count: [],
  density: [],
};
const choiceOf = (which) => [which, WHICH[which][0]];
const NEAREST = ["sigma", "Those nearest a number"];
const SINGULAR_PARTS = [["largest", "The largest"], ["smallest", "The smallest"]];
const RANGES = [["above", "The next above a number"], ["below", "The next below a number"], ["interval", "All between two numbers"]];
const PARTS = {
  hermitian: [...Object.keys(WHICH).map(choiceOf), NEAREST, ...RANGES],
  nonsymmetric: [choiceOf("largest_magnitude"), ["largest", "The largest real parts: stability"], ["smallest", "The smallest real parts"], choiceOf("smallest_magnitude"), NEAREST],
  quadratic: [choiceOf("smallest_magnitude"), NEAREST, ["largest", "The largest real parts: stability"], ["smallest", "The smallest real parts"], choiceOf("largest_magnitude")],
  svd: [...SINGULAR_PARTS, NEAREST],
  pca: SINGULAR_PARTS,
  pagerank: [],
  buckling: [["smallest", "The smallest positive"], ["smallest_magnitude", "The smallest of either sign"], ...RANGES],
  count: [["interval", "Those between two numbers"]],
  density: [["", "The whole spectrum"], ["interval", "Those between two numbers"]],
};
const NUMBERS = ["k", "sigma", "sigma_imag", "above", "below", "bins", "from", "to", "damping", "tol", "m", "beta", "max_matvecs"];

/** Problems, and a graph's operators, that suit the matrix. */
function tasksFor({ rows, cols, hermitian, field }) {
  const isGraph = rows === cols && field === "real";
  const operators = Object.entries(OPERATORS).map(([operator, name]) => [operator, `Eigenvalues of the graph's ${name}`]);
  return [
    rows === cols && [hermitian ? "hermitian" : "nonsymmetric", "Eigenvalues"],
    ...(isGraph && hermitian ? operators : []),
    hermitian && ["nonsymmetric", "Eigenvalues with a B that is indefinite or not symmetric"],
    rows === cols && ["quadratic", "Damped modes, with this as the stiffness"],
    hermitian && ["buckling", "Buckling loads, with the geometric stiffness as B"],
    hermitian && ["count", "The number of eigenvalues in an interval"],
    hermitian && ["density", "The density of the eigenvalues"],
    ["svd", "Singular values"],
    ["pca", "Principal components, of rows that are samples"],
    isGraph && ["pagerank", "PageRank, with links from rows to columns"],
  ].filter(Boolean);
}

/** What is no number is sent as it was typed, so that the service says what is wrong with it. */
function requestOf(form, matrix) {
  const typed = ([name, text]) => [name, NUMBERS.includes(name) && isFinite(text) ? Number(text) : text];
  const { task, which, from, to, transpose, scale, left, seeds, ...rest } = Object.fromEntries(Object.entries(valuesOf(form)).map(typed));
  return {
    matrix: matrix.id,
    ...(task in OPERATORS ? { operator: task } : task !== "hermitian" && { problem: task }),
    ...(which === "interval" ? { interval: [from ?? null, to ?? null] } : which in WHICH && { which }),
    ...(transpose && { transpose: true }),
    ...(scale && { scale: true }),
    ...(left && { left: true }),
    ...(seeds && { personalization: { matrix: seeds } }),
    ...rest,
  };
}

/** `others` may be its mass, or its seeds. */
export function order(matrix, others, signal) {
  const wide = (label) => Object.assign(label, { className: "wide" });
  const required = (name) => Object.assign(input(name), { required: true });
  const masses = others.filter((other) => other.id !== matrix.id && other.rows === matrix.rows && other.cols === matrix.rows);
  const task = wide(field("What to find", select("task", tasksFor(matrix))));
  const which = wide(field("Which values", select("which", [])));
  const k = field("How many", Object.assign(required("k"), { type: "number", min: 1, max: Math.min(matrix.rows, matrix.cols), value: 1 }));
  const [sigma, imaginary] = [field("Nearest to", required("sigma")), field("Its imaginary part", input("sigma_imag", "0"))];
  const [from, to] = [field("From", input("from", "−∞")), field("To", input("to", "∞"))];
  const [above, below, bins] = [field("Above", required("above")), field("Below", required("below")), field("Bins", input("bins", "100"))];
  const fixed = field("Fixed rows", input("fixed", "Indices from 0 or labels, with commas"));
  const mayDirect = (other) => other.id !== matrix.id && other.rows === matrix.rows && other.cols <= 64 && other.field === "real";
  const directions = field("Rigid displacements, for effective masses", select("directions", [["", "None"], ...others.filter(mayDirect).map((other) => [other.id, nameOf(other)])]));
  const damping = field("Chance of following a link", input("damping", "0.85"));
  const mass = field("Mass matrix B, for Ax = λBx", select("mass", [["", "None"], ...masses.map((mass) => [mass.id, nameOf(mass)])]));
  const dampingMatrix = field("Damping matrix C", select("damping_matrix", [["", "None"], ...masses.map((other) => [other.id, nameOf(other)])]));
  const left = field("Left vectors", select("left", [["", "For a small matrix"], ["true", "Yes"]]));
  const transpose = field("Transpose", select("transpose", [["", "No"], ["true", "Yes"]]));
  const scale = field("Scale the columns", select("scale", [["", "No"], ["true", "To unit variance"]]));
  const component = field("Part of the graph", select("component", [["", "All of it"], ["largest", "The largest component"]]));
  const maySeed = (other) => other.id !== matrix.id && other.rows <= matrix.rows && other.field === "real";
  const seeds = field("Jumps land", select("seeds", [["", "Anywhere"], ...others.filter(maySeed).map((other) => [other.id, `By each column of ${nameOf(other)}`])]));
  const [method, beta] = [field("Method", select("algorithm", [])), field("Momentum β", input("beta", "For static_momentum"))];
  const [tolerance, basis] = [field("Tolerance", input("tol", "1e-10")), field("Basis size m", input("m", "Chosen for me"))];

  const problem = () => (task.lastChild.value in OPERATORS ? "hermitian" : task.lastChild.value);
  which.onchange = () => {
    const [counts, isComplex] = [isTally, hasComplexValues].map((is) => is({ problem: problem() }));
    const show = (isShown, ...labels) => labels.forEach((label) => (label.hidden = label.lastChild.disabled = !isShown));
    const part = which.lastChild.value;
    show(problem() !== "pagerank", which);
    show(problem() !== "pagerank" && !counts && part !== "interval", k);
    show(part === "above", above);
    show(part === "below", below);
    show(problem() === "density", bins);
    show(!counts, method, tolerance, basis);
    show(["hermitian", "nonsymmetric", "quadratic", "buckling", "count", "density"].includes(task.lastChild.value), fixed);
    show(task.lastChild.value === "hermitian", directions);
    show(part === "sigma", sigma);
    show(part === "sigma" && isComplex, imaginary);
    show(isComplex, left);
    show(problem() === "quadratic", dampingMatrix);
    show(part === "interval", from, to);
    show(problem() === "pagerank", damping, seeds);
    show(problem() === "pca", scale);
    show(problem() === "pagerank" || task.lastChild.value in OPERATORS, component);
    show(["hermitian", "nonsymmetric", "quadratic", "buckling", "count"].includes(problem()), mass);
    show(problem() === "hermitian", beta);
    show(problem() !== "hermitian" && problem() !== "buckling" && !counts, transpose);
  };
  task.onchange = () => {
    offer(which.lastChild, PARTS[problem()]);
    offer(method.lastChild, [["", "Chosen for me"], ...METHODS[problem()].map((name) => [name, name])]);
    if (problem() === "buckling" || problem() === "quadratic") mass.closest("details").open = true;
    if (task.lastChild.value.endsWith("laplacian")) which.lastChild.value = "smallest";
    which.onchange();
  };
  task.onchange();

  const more = h("div.fields", mass, dampingMatrix, fixed, directions, left, transpose, method, tolerance, field("Most products", input("max_matvecs", "1000000")), basis, beta);
  const [outlet, trouble, solve] = [h("div"), h("div"), h("button.main", "Solve")];
  const compare = button("button", "Compare methods", trouble, () => startComparison(matrix, signal));
  const form = h(
    "form",
    h("div.fields", task, which, k, sigma, imaginary, above, below, from, to, bins, damping, seeds, scale, component),
    h("details", h("summary", "More options"), more),
    h("div.row", solve),
    outlet,
  );
  form.onsubmit = (event) => {
    event.preventDefault();
    attempt(solve, outlet, async () => {
      const job = await api.post("jobs", JSON.stringify(requestOf(form, matrix)));
      if (!signal.aborted) location.hash = `#/jobs/${job.id}`;
    });
  };
  const about = "Seven methods race for the one eigenvalue of largest magnitude, beside what the theory predicts.";
  return [card("What to solve", form), matrix.hermitian && card("Which method wins?", h("p", about), h("div.row", compare), trouble)];
}
