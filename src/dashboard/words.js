// The API's values in plain words.

/** Each with its words as a choice, and as part of a job's title. */
export const WHICH = {
  largest_magnitude: ["Those of largest magnitude", "of largest magnitude"],
  largest: ["The largest (most positive)", "at the top"],
  smallest: ["The smallest (most negative): ground states, slow modes", "at the bottom"],
  smallest_magnitude: ["Those nearest zero", "nearest zero"],
  both_ends: ["Some from both ends", "from both ends"],
};

export const OPERATORS = {
  laplacian: "Laplacian",
  normalized_laplacian: "normalized Laplacian",
  normalized_adjacency: "normalized adjacency",
};

export const COMPLETENESS = {
  verified: "verified: none was missed",
  probed: "probed: a search met no better one",
  unchecked: "unchecked: one may have been missed",
};

export const hasEnded = (job) => !["queued", "running"].includes(job.status);

export const shortId = (id) => `…${id.slice(-6)}`;

export const nameOf = (matrix) => matrix.name || `Matrix ${shortId(matrix.id)}`;

export const count = (number) => number?.toLocaleString("en");

export const time = (stamp) => new Date(stamp).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });

export const seconds = (number) => number !== undefined && `${number < 0.001 ? "< 0.001" : number.toFixed(3)} s`;

export const small = (number) => number?.toExponential(1);

/** With three digits after its leading nines, since those are what differ. */
export function rate(number) {
  if (number === undefined) return undefined;
  const nines = -Math.ceil(Math.log10(Math.abs(1 - number)));
  return number < 0.01 ? small(number) : number.toFixed(Math.min(8, Math.max(3, nines + 3)));
}

export function bytes(number) {
  if (number === undefined) return undefined;
  const power = Math.min(3, Math.max(1, Math.floor(Math.log2(number) / 10)));
  return `${(number / 1024 ** power).toFixed(1)} ${["KiB", "MiB", "GiB"][power - 1]}`;
}

export const isTally = ({ problem }) => problem === "count" || problem === "density";

export const hasComplexValues = ({ problem }) => problem === "nonsymmetric" || problem === "quadratic";

export const isSingular = ({ problem }) => problem === "svd" || problem === "pca";

export const valueName = ({ problem }) => ({ svd: "singular value", pca: "variance", buckling: "load factor" })[problem] ?? "eigenvalue";

export const capital = (text) => text[0].toUpperCase() + text.slice(1);

export const complex = (real, imaginary) => (imaginary ? `${real} ${imaginary < 0 ? "−" : "+"} ${String(imaginary).replace(/^-/, "")}i` : `${real}`);

export function wanted(request) {
  const { problem, operator, k = 1, sigma, sigma_imag, above, below, interval } = request;
  const which = request.which ?? (problem === "quadratic" ? "smallest_magnitude" : "largest_magnitude");
  const counted = (noun) => (k === 1 ? `The ${noun}` : `${count(k)} ${noun}s`);
  if (problem === "pagerank") return "PageRank";
  if (isSingular(request) && sigma === undefined) {
    return counted(`${which.startsWith("smallest") ? "smallest" : "largest"} ${problem === "pca" ? "principal component" : "singular value"}`);
  }
  const noun = operator in OPERATORS ? `${OPERATORS[operator]} eigenvalue` : valueName(request);
  const range = interval ? ` from ${interval[0] ?? "−∞"} to ${interval[1] ?? "∞"}` : "";
  if (isTally(request)) return `The ${problem === "count" ? "number" : "density"} of ${noun}s${range}`;
  if (interval) return `All ${noun}s${range}`;
  if ((above ?? below) !== undefined) return `${counted(noun)} next ${above === undefined ? `below ${below}` : `above ${above}`}`;
  if (problem === "buckling" && which !== "smallest_magnitude") return counted("lowest load factor");
  const side = hasComplexValues(request) && ["largest", "smallest"].includes(which) && `of ${which} real part`;
  return `${counted(noun)} ${sigma === undefined ? side || (WHICH[which]?.[1] ?? which) : `nearest ${complex(sigma, sigma_imag)}`}`;
}

export function method({ request, result }) {
  const asked = request.algorithm ?? "auto";
  const ran = result && result.algorithm !== asked ? ` (${result.algorithm})` : "";
  return `${asked}${ran}${request.m ? `, m = ${request.m}` : ""}`;
}

/** The first, if it is a sum. */
export const matrixOf = ({ matrix }) => (Array.isArray(matrix) ? matrix[0].matrix : matrix);
