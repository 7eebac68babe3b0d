//! A progress bar on a terminal: the share of the residual's digits that have been gained.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::table::printable;
use crate::jobs::words::Criterion;
use crate::jobs::{JobOptions, LogRecord};

const STEPS: u64 = 1000;

/// Draws on standard error, if that is a terminal, and clears itself when dropped.
pub struct Bar {
    bar: ProgressBar,
    tol: f64,
    is_relative: bool,
    first_residual: Option<f64>,
}

impl Bar {
    pub fn new(options: &JobOptions) -> Self {
        let style = ProgressStyle::with_template("{elapsed:>4} {bar:20} {wide_msg}");
        let bar = ProgressBar::new(STEPS).with_message("reading the matrix");
        bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(250));
        }
        Self {
            bar,
            tol: options.tol.unwrap_or(eigend_eigen::Options::<f64>::default().tol),
            is_relative: options.criterion != Some(Criterion::Absolute),
            first_residual: None,
        }
    }

    pub fn is_hidden(&self) -> bool {
        self.bar.is_hidden()
    }

    pub fn show(&mut self, record: &LogRecord) {
        let LogRecord { matvecs, value, residual, .. } = *record;
        if let Some(done) = record.done {
            return self.bar.set_message(format!(
                "{} {:.0}%",
                printable(&record.stage),
                100.0 * done
            ));
        }
        let first = *self.first_residual.get_or_insert(residual);
        let target = if self.is_relative { self.tol * value.abs() } else { self.tol };
        let share = (first / residual).ln() / (first / target.max(first * f64::EPSILON)).ln();
        self.bar.set_position((share.clamp(0.0, 1.0) * STEPS as f64) as u64);
        self.bar.set_message(format!("λ {value:.9e}  residual {residual:.1e}  {matvecs} products"));
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
