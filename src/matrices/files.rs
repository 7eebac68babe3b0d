//! The files of a job that come with it: its matrix, and perhaps its mass and its damping.

use bytes::Bytes;
use clap::Args;
use serde::Serialize;
use utoipa::IntoParams;

use super::UploadOptions;
use crate::error::{Error, Result, invalid_request};
use crate::fields::Fields;

/// The fields of the matrices beside the first, as a form names its parts.
pub const OTHER_MATRICES: [&str; 2] = ["mass", "damping_matrix"];

/// A reader's error, of the matrix at this place among those, which are known by these `names`.
pub fn about_other(error: Error, at: usize, names: [&str; 2]) -> Error {
    let detail = error.detail.replace("`variable`", ["`mass_variable`", "`damping_variable`"][at]);
    Error { detail, ..error }.about(&format!("`{}`", names[at]))
}

pub struct MatrixFile {
    pub file: Bytes,
    pub options: UploadOptions,
}

#[serde_with::skip_serializing_none]
#[derive(Args, Clone, Debug, Default, IntoParams, Serialize)]
#[into_params(parameter_in = Query)]
pub struct OtherVariables {
    /// As `variable`, for the mass: in its own file, or else in the matrix's.
    #[arg(long, alias = "mass_variable", value_name = "NAME")]
    pub mass_variable: Option<String>,
    /// Likewise for the damping matrix.
    #[arg(long, alias = "damping_variable", value_name = "NAME")]
    pub damping_variable: Option<String>,
}

impl OtherVariables {
    pub fn take_from(fields: &mut Fields) -> Result<Self> {
        let [mass, damping] = ["mass_variable", "damping_variable"].map(|name| fields.text(name));
        Ok(Self { mass_variable: mass?, damping_variable: damping? })
    }
}

pub struct JobFiles {
    pub matrix: MatrixFile,
    /// As in [`OTHER_MATRICES`].
    pub others: [Option<MatrixFile>; 2],
}

impl JobFiles {
    /// The options apply to all the files. Where only some are tables, those for tables are meant for them.
    pub fn new(
        file: Bytes,
        options: UploadOptions,
        [mass, damping]: [Option<Bytes>; 2],
        OtherVariables { mass_variable, damping_variable }: OtherVariables,
    ) -> Self {
        let other = |own: Option<Bytes>, variable: Option<String>| {
            let file = own.or_else(|| variable.as_ref().map(|_| file.clone()))?;
            Some(MatrixFile { file, options: UploadOptions { variable, ..options.clone() } })
        };
        let mut others = [other(mass, mass_variable), other(damping, damping_variable)];
        let mut matrix = MatrixFile { file, options };
        let all = [&mut matrix].into_iter().chain(others.iter_mut().flatten());
        let (tables, rest): (Vec<_>, Vec<_>) =
            all.partition(|it| eigend_formats::may_be_table(&it.file));
        for other in rest.into_iter().filter(|_| !tables.is_empty()) {
            other.options = other.options.clone().without_those_for_tables();
        }
        Self { matrix, others }
    }

    /// No matrix may be given both by a file and by the id of a stored one.
    pub fn require_apart_from(&self, ids: &[Option<String>; 2]) -> Result<()> {
        match (0..ids.len()).find(|&at| ids[at].is_some() && self.others[at].is_some()) {
            Some(at) => Err(invalid_request!(
                "`{}` is given twice, as an id and as a file or a variable; leave one out",
                OTHER_MATRICES[at]
            )),
            None => Ok(()),
        }
    }
}
