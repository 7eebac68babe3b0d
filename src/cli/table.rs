//! A job, for people to read.

use crate::fields::word_of;
use crate::jobs::words::ProblemKind;
use crate::jobs::{Density, Job, JobResult};

/// Its heading, its least width, and its cells.
type Column = (String, usize, Vec<String>);

/// For standard output.
pub fn table(job: &Job) -> String {
    let status = word_of(job.status);
    let Some(result) = &job.result else { return format!("{status}\n") };
    let body = match (result.count, &result.density) {
        (Some(count), _) => format!("eigenvalues in the interval: {count}\n"),
        (_, Some(density)) => lines(&bins(density)),
        _ => lines(&pairs(job.request.options.problem(), result)),
    };
    let summary = format!(
        "{status}: {}, {} products, {:.3} s, {}",
        result.algorithm, result.matvecs, result.seconds, result.completeness
    );
    format!("{body}\n{}\n{}\n", printable(&summary), printable(&result.reason))
}

fn pairs(problem: ProblemKind, result: &JobResult) -> Vec<Column> {
    let long = |heading: &str, numbers: &Vec<f64>| column(heading, 20, numbers, twelve_digits);
    let small = |heading: &str, width: usize, numbers: &[f64]| {
        column(heading, width, numbers, |x| format!("{x:.1e}"))
    };
    let heading = match problem {
        ProblemKind::Svd => "singular value",
        ProblemKind::Pca => "variance",
        ProblemKind::Buckling => "load factor",
        _ => "eigenvalue",
    };
    let numbers = (1..=result.values.len()).map(|number| number.to_string()).collect();
    let mut columns = vec![("pair".into(), 4, numbers), long(heading, &result.values)];
    columns.extend(result.explained_variance_ratio.iter().map(|shares| long("share", shares)));
    columns.extend(result.values_imag.iter().map(|parts| long("imaginary part", parts)));
    columns.push(small("residual", 9, &result.residuals));
    columns.push(small("error bound", 11, result.error_bounds.as_deref().unwrap_or_default()));
    if let Some(modal) = &result.modal {
        columns.push(long("frequency (Hz)", &modal.frequencies));
        let percent = |ratio: f64| format!("{:.4}%", 100.0 * ratio);
        columns.extend(
            modal.damping_ratios.iter().map(|ratios| column("damping", 10, ratios, percent)),
        );
        let ratios = modal.effective_mass_ratios.as_deref().unwrap_or_default();
        for direction in 0..ratios.first().map_or(0, Vec::len) {
            let shares =
                Vec::from_iter(ratios.iter().filter_map(|mode| mode.get(direction).copied()));
            let heading = format!("mass {}", direction + 1);
            columns.push(column(&heading, 7, &shares, |share| format!("{:.2}%", 100.0 * share)));
        }
    }
    columns
}

fn bins(Density { edges, counts }: &Density) -> [Column; 3] {
    let (from, to) =
        (edges.get(..counts.len()).unwrap_or_default(), edges.get(1..).unwrap_or_default());
    [
        column("from", 20, from, twelve_digits),
        column("to", 20, to, twelve_digits),
        column("eigenvalues", 12, counts, |count| format!("{count:.1}")),
    ]
}

fn column(heading: &str, width: usize, numbers: &[f64], write: fn(f64) -> String) -> Column {
    (heading.into(), width, numbers.iter().copied().map(write).collect())
}

fn lines(columns: &[Column]) -> String {
    let line = |row: Option<usize>| {
        let cells = columns.iter().map(|(heading, width, cells)| {
            let text = row.map_or(Some(heading), |row| cells.get(row));
            format!("{:>width$}", text.map_or("", String::as_str))
        });
        Vec::from_iter(cells).join("  ") + "\n"
    };
    [None].into_iter().chain((0..columns[0].2.len()).map(Some)).map(line).collect()
}

/// For standard error.
pub fn remarks(job: &Job) -> String {
    let warnings = job.result.iter().flat_map(|result| &result.warnings);
    let warnings =
        warnings.map(|warning| format!("warning: {}: {}", warning.code, warning.message));
    let error = job.error.iter().map(|error| format!("error: {error}"));
    warnings.chain(error).map(|line| printable(&line) + "\n").collect()
}

/// Text from a file or a server must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

fn twelve_digits(value: f64) -> String {
    match value.abs().log10().floor() {
        _ if value == 0.0 => "0".into(),
        exponent @ -4.0..=11.0 => format!("{value:.*}", (11.0 - exponent) as usize),
        _ => format!("{value:.11e}"),
    }
}
