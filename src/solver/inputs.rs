//! What a job is given beside its matrices, as the solve takes it.

use eigend_formats::{Margins, Vectors};

use super::modal::InertialLoads;
use super::{Prepared, Task, stored_vectors};
use crate::error::Result;

pub struct Inputs {
    /// After any transposing.
    pub labels: Margins,
    pub start: Option<Vectors>,
    pub personalization: Option<Vectors>,
    /// Has a 1 in each fixed row.
    pub(super) fixed: Option<Vectors>,
    pub(super) loads: Option<InertialLoads>,
}

impl Inputs {
    /// With any mass, and the matrix whose columns are personalizations or directions.
    pub fn take_from(task: &mut Task, [mass, vectors]: [Option<&Prepared>; 2]) -> Result<Self> {
        let Task { operands, labels, vector_labels, options, given, .. } = task;
        let (problem, mut labels) = (options.problem(), std::mem::take(labels));
        if !problem.is_singular() {
            labels.columns = labels.rows.clone();
        } else if options.transposes() {
            labels = Margins { rows: labels.columns, columns: labels.rows };
        }
        let rows = (operands.order() as usize, labels.rows.as_deref());
        let columns = |stored: &Prepared| {
            let stored = (&stored.entries.sparse(), &*vector_labels);
            stored_vectors::columns_of(problem.stored_vectors_field(), stored, rows)
        };
        let (personalization, loads) = match (vectors.map(columns).transpose()?, mass) {
            (Some(directions), Some(mass)) => {
                (None, Some(InertialLoads::new(&mass.hermitian.sparse(), &directions)?))
            }
            (Some(seeds), None) => (Some(stored_vectors::require_weights(seeds)?), None),
            (None, _) => (options.personalization.as_ref().and_then(|_| given.pop()), None),
        };
        let fixed = options.fixed.as_ref().and_then(|_| given.pop());
        Ok(Self { labels, start: given.pop(), personalization, fixed, loads })
    }
}
