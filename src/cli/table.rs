//! A job, for people to read.

use crate::fields::word_of;
use crate::jobs::Job;

/// For standard output.
pub fn table(job: &Job) -> String {
    let status = word_of(job.status);
    let Some(result) = &job.result else { return format!("{status}\n") };
    let pairs = (1..).zip(result.values.iter().zip(&result.residuals));
    let rows: String = pairs
        .map(|(pair, (&value, residual))| {
            format!("{pair:>4}  {:>20}  {residual:>9.1e}\n", twelve_digits(value))
        })
        .collect();
    let summary = format!(
        "{status}: {}, {} products, {:.3} s, {}",
        result.algorithm, result.matvecs, result.seconds, result.completeness
    );
    let reason: String = result.reason.iter().map(|reason| printable(reason) + "\n").collect();
    format!(
        "pair  {:>20}  {:>9}\n{rows}\n{}\n{reason}",
        "eigenvalue",
        "residual",
        printable(&summary)
    )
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
