//! A job, for people to read.

use crate::fields::word_of;
use crate::jobs::Job;
use crate::jobs::words::ProblemKind;

/// For standard output.
pub fn table(job: &Job) -> String {
    let status = word_of(job.status);
    let Some(result) = &job.result else { return format!("{status}\n") };
    let (heading, extra) = match job.request.options.problem() {
        ProblemKind::Svd => ("singular value", None),
        ProblemKind::Pca => {
            ("variance", result.explained_variance_ratio.as_ref().map(|shares| ("share", shares)))
        }
        _ => ("eigenvalue", result.values_imag.as_ref().map(|parts| ("imaginary part", parts))),
    };
    let line =
        |pair: String, value: String, extra: Option<String>, residual: String, bound: String| {
            let extra = extra.map(|extra| format!("  {extra:>20}")).unwrap_or_default();
            format!("{pair:>4}  {value:>20}{extra}  {residual:>9}  {bound:>11}\n")
        };
    let row = |(at, (&value, residual)): (usize, (&f64, &f64))| {
        let extra = extra.and_then(|extra| extra.1.get(at).copied().map(twelve_digits));
        let bound =
            result.error_bounds.iter().flatten().nth(at).map(|bound| format!("{bound:.1e}"));
        line(
            (at + 1).to_string(),
            twelve_digits(value),
            extra,
            format!("{residual:.1e}"),
            bound.unwrap_or_default(),
        )
    };
    let head = line(
        "pair".into(),
        heading.into(),
        extra.map(|extra| extra.0.into()),
        "residual".into(),
        "error bound".into(),
    );
    let rows: String = result.values.iter().zip(&result.residuals).enumerate().map(row).collect();
    let summary = format!(
        "{status}: {}, {} products, {:.3} s, {}",
        result.algorithm, result.matvecs, result.seconds, result.completeness
    );
    let reason = printable(&result.reason) + "\n";
    format!("{head}{rows}\n{}\n{reason}", printable(&summary))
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
