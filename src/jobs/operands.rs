//! A job's matrices as their records describe them, and the checks of a request against those.

use eigend_eigen::{MemoryPlan, Refusal, Shape};
use eigend_formats::{Margins, Vectors};
use num_complex::Complex64;

use super::request::Term;
use super::words::{OperatorKind, ProblemKind};
use super::{JobOptions, JobRequest};
use crate::error::{Code, Error, Result, invalid_request};
use crate::matrices::{Field, MatrixRecord, NearSymmetry, Warning};

/// A job is small if a step touches no more numbers than this. Most such end within milliseconds.
const SMALL_STEP: u64 = 300_000;

/// A result has numbers for each of them and each mode.
const MOST_DIRECTIONS: u64 = 64;

/// That of Abaqus's matrices of elements.
const WIDEST_LIST: u64 = 6;
const FOR_A_RECTANGLE: &str = "For its singular values, set `problem` to svd";
const FOR_A_LIST: &str = "If its file lists edges or entries, upload that with `format` (edges or \
                          triplets) and `columns`; if the rows are samples, set `problem` to pca or svd";

/// Of one shape that suits the problem, and with the same labels where they have any.
#[derive(Clone)]
pub struct Operands {
    /// Of the terms, and then of the mass and the damping.
    records: Vec<MatrixRecord>,
    /// The matrix whose columns are personalizations or directions.
    pub stored_vectors: Option<MatrixRecord>,
    pub coefficients: Vec<Complex64>,
    /// Of a start, a personalization and the fixed rows, as they are stored.
    pub given_bytes: u64,
    problem: ProblemKind,
    /// Whether the entries are a graph's weights.
    is_graph: bool,
    transposes: bool,
    /// Of the matrix, for scaling it or taking some of its rows.
    extra_copies: u64,
    is_on_subset: bool,
    has_fixed: bool,
    has_complex_shift: bool,
}

impl Operands {
    /// `records` are those of the request's `matrix_ids`.
    pub fn new(request: &JobRequest, mut records: Vec<MatrixRecord>) -> Result<Self> {
        let (options, problem) = (&request.options, request.options.problem());
        if request.mass.is_some() && options.is_on_component() {
            return Err(invalid_request!("`component` does not go with a `mass`; leave one out"));
        }
        let quadratic = &[eigend_eigen::ProblemKind::Quadratic];
        let is_damped = request.damping_matrix.is_some();
        Refusal::first_misplaced(
            problem.for_solving(),
            [("`damping_matrix`", is_damped, quadratic)],
        )?;
        Refusal::first_of([(
            problem == ProblemKind::Quadratic && request.mass.is_none(),
            "a quadratic problem needs its `mass`, the matrix that λ² multiplies",
        )])?;
        let operands = Self {
            stored_vectors: options.stored_vectors().and_then(|_| records.pop()),
            records,
            coefficients: request.terms().iter().map(Term::complex_coefficient).collect(),
            given_bytes: 0,
            problem,
            is_graph: problem == ProblemKind::Pagerank
                || options.operator() != OperatorKind::Matrix,
            transposes: options.transposes(),
            extra_copies: 3 * u64::from(options.scales() || options.is_on_subset()),
            is_on_subset: options.is_on_subset(),
            has_fixed: options.fixed.is_some(),
            has_complex_shift: options.sigma_imag.is_some_and(|part| part != 0.0),
        };
        for index in 0..operands.records.len() {
            let role = match operands.coefficients.len() {
                terms if index == terms => "`mass`".into(),
                terms if index > terms => "`damping_matrix`".into(),
                1 => "`matrix`".into(),
                _ => format!("term {} of `matrix`", index + 1),
            };
            operands.records[index].admit(problem).map_err(|error| error.about(&role))?;
            operands.require_alike(index, &role)?;
            operands.require_kind(index, &role)?;
        }
        operands.require_vectors().map(|()| operands)
    }

    fn require_vectors(&self) -> Result<()> {
        let Some(vectors) = &self.stored_vectors else { return Ok(()) };
        let (field, MatrixRecord { rows, cols, .. }) =
            (self.problem.stored_vectors_field(), vectors);
        // Its rows and its columns are different things, as they are to an SVD.
        vectors.admit(ProblemKind::Svd).map_err(|error| error.about(field))?;
        let (is_complex, are_weights) =
            (vectors.field == Field::Complex, self.problem == ProblemKind::Pagerank);
        let may_omit_rows =
            are_weights && vectors.row_labels_hash.is_some() && self.labelled().is_some();
        if *rows != self.order() && !may_omit_rows {
            return Err(invalid_request!(
                "{field} has {rows} rows, and `matrix` {}; give it a row for each",
                self.order()
            ));
        }
        Ok(Refusal::first_of([
            (
                are_weights && (is_complex || vectors.negative_entry.is_some()),
                "the weights in `personalization` must be real, and not negative",
            ),
            (
                !are_weights && !self.has_mass(),
                "`directions` are for effective masses, and need a `mass`",
            ),
            (
                !are_weights && (is_complex || self.is_complex()),
                "`directions`, `matrix` and `mass` must all be real",
            ),
            (
                !are_weights && *cols > MOST_DIRECTIONS,
                "`directions` must have a column for each rigid displacement, and at most 64",
            ),
        ])?)
    }

    /// The first term's.
    pub fn matrix(&self) -> &MatrixRecord {
        &self.records[0]
    }

    /// Of PageRank.
    pub fn rankings(&self) -> u64 {
        let seeds = self.stored_vectors.as_ref().filter(|_| self.problem == ProblemKind::Pagerank);
        seeds.map_or(1, |seeds| seeds.cols)
    }

    fn require_alike(&self, index: usize, role: &str) -> Result<()> {
        let [(rows, cols), first] =
            [index, 0].map(|at| (self.records[at].rows, self.records[at].cols));
        if (rows, cols) != first {
            return Err(invalid_request!(
                "{role} is {rows} by {cols}, but must be {} by {} like the first matrix",
                first.0,
                first.1
            ));
        }
        let differ = |hash: fn(&MatrixRecord) -> Option<&String>| {
            let mut hashes = self.records[..=index].iter().filter_map(hash);
            hashes.next().is_some_and(|first| hashes.any(|hash| hash != first))
        };
        let side = if differ(|record| record.row_labels_hash.as_ref()) {
            "rows"
        } else if self.problem.is_singular() && differ(|record| record.column_labels_hash.as_ref())
        {
            "columns"
        } else {
            return Ok(());
        };
        Err(invalid_request!(
            "the {side} of {role} have other labels than an earlier matrix's, or have them in \
             another order, so their entries do not go together; list the same ones in the same \
             order in both"
        ))
    }

    fn require_kind(&self, index: usize, role: &str) -> Result<()> {
        let MatrixRecord { rows, cols, field, asymmetry, negative_entry, near_symmetry, .. } =
            &self.records[index];
        let is_graph = self.is_graph && index < self.coefficients.len();
        if rows != cols && !self.problem.is_singular() {
            return Err(invalid_request!(
                "{role} has no eigenvalues: it is {rows} by {cols}, not square. {}",
                if *cols <= WIDEST_LIST && rows > cols { FOR_A_LIST } else { FOR_A_RECTANGLE }
            ));
        } else if is_graph && (*field == Field::Complex || self.coefficients[index].im != 0.0) {
            return Err(invalid_request!("{role} is complex, but a graph's weights must be real"));
        }
        // What is taken off a sum may leave no negative weight; the worker looks at that.
        if let Some(entry) = negative_entry.as_ref().filter(|_| is_graph && !self.is_sum()) {
            return Err(Self::negative_weight(entry));
        }
        let is_judged_in_the_sum = index < self.coefficients.len() && self.sums_stored_entries();
        let Some(why) =
            asymmetry.as_ref().filter(|_| self.problem.is_hermitian() && !is_judged_in_the_sum)
        else {
            return Ok(());
        };
        if *near_symmetry == NearSymmetry::ButForSupports && !is_graph {
            // The worker looks at which rows are fixed.
            return if self.has_mass() || self.has_fixed {
                Ok(())
            } else {
                Err(Self::unfixed_supports(role, why))
            };
        }
        Err(Code::NotHermitian.error(if is_graph {
            format!(
                "{role} is a directed graph, and this `operator` needs an undirected one: {why}. \
                 Upload it with `directed=false`, or with `symmetrize` (average or max); or set \
                 `problem` to pagerank"
            )
        } else {
            format!(
                "{role} is not Hermitian: {why}. If it is meant to be, upload it with `symmetrize` \
                 (average, max, upper or lower), or a graph with `directed=false`; if not, set `problem` to nonsymmetric"
            )
        }))
    }

    pub fn unfixed_supports(role: &str, why: &str) -> Error {
        Code::NotHermitian.error(format!(
            "{role} is not Hermitian: {why}. It has rows with nothing beside the diagonal, whose \
             columns are not so. If those are supports, list them all in `fixed`, or give a `mass` in \
             which they are empty rows; `symmetrize` would change the structure, and suits only a \
             file that lists one triangle. Otherwise set `problem` to nonsymmetric"
        ))
    }

    pub fn negative_weight(entry: &str) -> Error {
        invalid_request!(
            "a graph's weights must not be negative, but {entry}. If `matrix` is a Laplacian \
             already, leave out `operator`"
        )
    }

    /// After any transposing.
    pub fn shape(&self) -> [u64; 2] {
        let MatrixRecord { rows, cols, .. } = self.records[0];
        if self.transposes { [cols, rows] } else { [rows, cols] }
    }

    pub fn for_solving(&self) -> Shape {
        let [rows, columns] = self.shape().map(|length| length as usize);
        Shape {
            kind: self.problem.for_solving(),
            rows,
            columns,
            is_complex: self.is_complex(),
            has_mass: self.has_mass(),
            rankings: self.rankings() as usize,
            is_distributed: false,
        }
    }

    /// The number of values that there are.
    pub fn order(&self) -> u64 {
        self.records[0].rows.min(self.records[0].cols)
    }

    /// The matrix whose labels go with the vectors.
    pub fn labelled(&self) -> Option<&MatrixRecord> {
        let has_any = |record: &&MatrixRecord| self.problem.is_singular() && record.label_bytes > 0;
        let with_rows = self.records.iter().find(|record| record.row_labels_hash.is_some());
        with_rows.or_else(|| self.records.iter().find(has_any))
    }

    pub fn has_mass(&self) -> bool {
        self.records.len() > self.coefficients.len()
    }

    pub fn has_supports(&self) -> bool {
        (self.has_mass() || self.has_fixed)
            && self.problem.is_hermitian()
            && self
                .records
                .iter()
                .any(|record| record.near_symmetry == NearSymmetry::ButForSupports)
    }

    pub fn is_complex(&self) -> bool {
        self.has_complex_shift
            || self.coefficients.iter().any(|it| it.im != 0.0)
            || self.records.iter().any(|record| record.field == Field::Complex)
    }

    pub fn is_sum(&self) -> bool {
        self.coefficients != [1.0.into()]
    }

    /// Whether only the sum need be Hermitian, as that of a cell's hoppings with their Bloch phases is. The
    /// worker looks at that.
    pub fn sums_stored_entries(&self) -> bool {
        let terms = &self.records[..self.coefficients.len()];
        let unsymmetric = terms.iter().filter(|term| term.asymmetry.is_some()).count();
        let has_phase = self.coefficients.iter().any(|it| it.im != 0.0);
        self.problem.is_hermitian() && !self.is_graph && (has_phase || unsymmetric > 1)
    }

    pub fn entry_bytes(&self) -> u64 {
        if self.is_complex() { 16 } else { 8 }
    }

    /// Whether the matrix is an array that the solver takes as it is. Any other is put in compressed rows.
    pub fn is_dense(&self) -> bool {
        let is_alone =
            self.records.len() == 1 && !self.is_sum() && !self.is_graph && !self.is_on_subset;
        is_alone && self.records[0].array_bytes > 0 && !self.problem.has_complex_values()
    }

    /// Each matrix is held as stored and in its fast layout, and so is one that is made of them.
    pub fn bytes(&self) -> u64 {
        let entry = self.entry_bytes();
        let size =
            |record: &MatrixRecord| record.nnz * (entry + 4) + 8 * record.rows.max(record.cols);
        // A graph's operator has a layout too.
        let made = MemoryPlan::matrix_copies(self.problem.for_solving())
            + 2 * u64::from(self.is_graph && self.problem.is_hermitian())
            + u64::from(self.transposes)
            + self.extra_copies;
        let each = self.records.iter().enumerate().map(|(index, record)| {
            if self.is_dense() {
                // The copy is its blob as it is read, and later the sums for a Gram matrix.
                return record.held_bytes() + (1 + u64::from(self.transposes)) * record.array_bytes;
            }
            let is_term = index < self.coefficients.len();
            let is_copied = is_term || self.problem.has_complex_values() || self.has_fixed;
            let copies = match self.is_sum() && is_term {
                true => 3 + u64::from(record.entry_bytes() < entry),
                false => 2 * u64::from(record.entry_bytes() < entry),
            };
            // Its Hermitian part; or it and its partner without their supports, and a transpose to test them.
            let symmetric = match record.near_symmetry {
                _ if self.has_supports() || self.sums_stored_entries() => 4,
                NearSymmetry::WithinRounding => 2,
                _ => 0,
            };
            2 * record.bytes() + (copies + symmetric + made * u64::from(is_copied)) * size(record)
        });
        each.sum::<u64>()
            + self.bytes_beside_matrices()
            + 64 * u64::from(self.is_graph) * self.order()
    }

    pub fn bytes_beside_matrices(&self) -> u64 {
        // Labels are held as read, as decoded, and in the vectors' blob.
        let labels = self.labelled().map_or(0, |record| 3 * record.label_bytes);
        // Given vectors are held as read and as decoded, and later as that and as the solver's start.
        let given = 2 * self.given_bytes;
        // Stored vectors are held as any matrix is, and find their rows by a table of the labels. Directions are
        // held in full too, with their loads.
        let stored = self.stored_vectors.as_ref().map_or(0, |vectors| {
            let in_full = u64::from(self.has_mass()) * 16 * vectors.cols;
            2 * vectors.bytes() + 2 * vectors.label_bytes + (64 + in_full) * self.order()
        });
        labels + given + stored
    }

    pub fn is_small(&self, options: &JobOptions) -> bool {
        let (entries, [rows, cols]) =
            (self.records.iter().map(|record| record.nnz).sum::<u64>(), self.shape());
        let step = entries.saturating_add(rows.max(cols).saturating_mul(options.k() + 10));
        step.saturating_mul(self.rankings()) <= SMALL_STEP
    }

    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        for warning in self.records.iter().flat_map(MatrixRecord::warnings_for_jobs) {
            if !warnings.contains(warning) {
                warnings.push(warning.clone());
            }
        }
        if self.problem == ProblemKind::Pagerank
            && self.labelled().is_some_and(|graph| graph.hermitian)
        {
            let message = "every link of this graph goes both ways; to keep an edge list's \
                           directions, upload it with `directed=true`";
            warnings.push(Warning { code: "undirected".into(), message: message.into() });
        }
        warnings
    }

    /// Checks the options against the matrices. A start of numbers, and a personalization or the
    /// fixed rows, are taken out and given back, in that order, and the word `given` left in their place.
    pub fn admit(&self, options: &mut JobOptions, labels: &Margins) -> Result<Vec<Vectors>> {
        options.for_solving::<f64>().validate_for(&self.for_solving())?;
        let [_, cols] = self.shape();
        let start = options.detach_start(cols as usize, self.is_complex())?;
        let weights = options.detach_personalization(cols as usize, labels.rows.as_deref())?;
        let fixed = options.detach_fixed(cols as usize, labels.rows.as_deref())?;
        Ok(start.into_iter().chain(weights).chain(fixed).collect())
    }

    /// Whether another job's vectors can be this one's start.
    pub fn admit_start(&self, (length, is_complex): (usize, bool)) -> Result<()> {
        let [_, needed] = self.shape();
        let fault = if length as u64 != needed {
            format!("have {length} entries, and this one's {needed}")
        } else if is_complex && !self.is_complex() && !self.problem.has_complex_values() {
            "are complex, and the matrix is real".into()
        } else {
            return Ok(());
        };
        Err(invalid_request!(
            "`start`: that job's vectors {fault}; name another job, or leave it out"
        ))
    }
}
