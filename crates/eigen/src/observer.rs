//! A view of a solve while it runs.

/// The kind of work that led to a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Power,
    Momentum,
    Lanczos,
    /// A residual from the stored matrix.
    Check,
}

impl Stage {
    pub fn name(self) -> &'static str {
        match self {
            Self::Power => "power",
            Self::Momentum => "momentum",
            Self::Lanczos => "lanczos",
            Self::Check => "check",
        }
    }
}

/// One convergence test, in the units of the user's matrix.
#[derive(Clone, Copy, Debug)]
pub struct Record {
    pub matvecs: u64,
    pub value: f64,
    /// An estimate, unless the stage is `Check`.
    pub residual: f64,
    pub stage: Stage,
}

/// Called from the solver's own thread, so nothing here may wait.
pub trait Observer {
    fn record(&mut self, _record: Record) {}

    /// Called after products that lead to no record.
    fn advance(&mut self, _matvecs: u64) {}

    fn is_cancelled(&self) -> bool {
        false
    }
}

impl Observer for () {}

impl Observer for Vec<Record> {
    fn record(&mut self, record: Record) {
        self.push(record);
    }
}
