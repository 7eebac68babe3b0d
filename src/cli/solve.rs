//! `eigend solve`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use clap::{Args, ValueEnum};
use num_complex::Complex64;

use super::progress::Bar;
use super::resources::Resources;
use super::terminal::{self, print, remark};
use super::{local, on_group, remote, table};
use crate::error::{Result, invalid_request};
use crate::group::Group;
use crate::jobs::words::ProblemKind;
use crate::jobs::{Job, JobOptions, Side, Status, VectorFormat};
use crate::matrices::{Format, JobFiles, MatrixFile, OtherVariables, UploadOptions};

pub const EXIT_STATUS: &str = "Exit status: 0 if the job succeeded; 1 if it stopped short; 2 if the \
    file or an option was refused; 3 if the service or an output failed.";

/// Of the matrices beside the first.
pub const OTHER_FLAGS: [&str; 2] = ["--mass", "--damping-matrix"];

#[derive(Args)]
pub struct Solve {
    /// Matrix Market, Harwell-Boeing, JSON, MAT, Octave, npy, npz, PETSc, HDF5, DMIG, METIS, or a
    /// table in text, Parquet or xlsx; also compressed or in an archive; a folder of Parquet parts or
    /// from 10x; - for standard input.
    file: PathBuf,
    /// The mass matrix, or the geometric stiffness for buckling, in any of those formats. The options
    /// for a file apply to it too, as far as they can.
    #[arg(long, value_name = "FILE")]
    mass: Option<PathBuf>,
    /// Likewise the damping matrix C of a quadratic problem, (K + λ C + λ² M) x = 0.
    #[arg(long, alias = "damping_matrix", value_name = "FILE")]
    damping_matrix: Option<PathBuf>,
    #[command(flatten)]
    variables: OtherVariables,
    /// For pagerank, a matrix with a row for each node. Each column is a personalization.
    #[arg(long, value_name = "FILE", conflicts_with = "personalization")]
    seeds: Option<PathBuf>,
    /// With a mass, a matrix whose columns are rigid displacements, for the modes' effective masses.
    #[arg(long, value_name = "FILE", conflicts_with = "seeds")]
    directions: Option<PathBuf>,
    /// As --variable, for the directions.
    #[arg(long, value_name = "NAME", requires = "directions")]
    directions_variable: Option<String>,
    /// Prints the job as JSON, or the error as {"code", "detail"}.
    #[arg(long)]
    json: bool,
    /// Writes the vectors, as .npy, .mtx, .json, .csv or .parquet by the name's ending.
    #[arg(long, value_name = "FILE")]
    vectors: Option<PathBuf>,
    /// Likewise the left vectors of svd, pca, nonsymmetric or quadratic.
    #[arg(long, value_name = "FILE")]
    left_vectors: Option<PathBuf>,
    /// Likewise the means that pca took off the columns.
    #[arg(long, value_name = "FILE")]
    means: Option<PathBuf>,
    /// Likewise what pca then divided them by.
    #[arg(long, value_name = "FILE")]
    scales: Option<PathBuf>,
    /// Solves on this service, which keeps the job.
    #[arg(long, env = "EIGEND_URL", value_name = "URL", hide_env_values = true)]
    server: Option<String>,
    /// The key for that service. The variable keeps it out of the list of processes.
    #[arg(long, env = "EIGEND_API_KEY", value_name = "KEY", hide_env_values = true)]
    api_key: Option<String>,
    /// In place of `which`: the k eigenvalues or singular values nearest this number, which may be complex: 1+2j.
    #[arg(long, allow_hyphen_values = true, value_parser = complex_number, help_heading = "Job")]
    sigma: Option<Complex64>,
    #[command(flatten, next_help_heading = "Job")]
    job: JobOptions,
    #[command(flatten, next_help_heading = "File")]
    upload: UploadOptions,
    #[command(flatten, next_help_heading = "Without a server")]
    pub resources: Resources,
}

/// What either way of solving is given.
pub struct Order {
    pub files: JobFiles,
    /// The seeds or the directions, with their flag.
    pub stored_vectors: Option<(&'static str, MatrixFile)>,
    pub job: JobOptions,
    pub vectors: Vec<(Side, VectorFormat)>,
}

/// An ended job.
pub struct Answer {
    pub job: Job,
    /// As the service gave it, which may have fields that this version does not know.
    pub json: serde_json::Value,
    /// The files that were ordered, if there is a result and they are still to be written.
    pub vectors: Vec<Vec<u8>>,
}

impl Solve {
    /// With the `group` of which this process is the first rank.
    pub async fn run(self, group: Option<Arc<Group>>) -> ExitCode {
        match self.solve(group).await {
            Ok(job) if job.status == Status::Succeeded => ExitCode::SUCCESS,
            Ok(job) => job.error.as_ref().and_then(terminal::status_of_fault).unwrap_or(1).into(),
            Err(error) => terminal::refuse(&error, self.json),
        }
    }

    async fn solve(&self, group: Option<Arc<Group>>) -> Result<Job> {
        let options = self.options()?;
        let upload =
            |path: &Path, options| terminal::read(path).map(|file| MatrixFile { file, options });
        if self.seeds.is_some() && self.job.problem() != ProblemKind::Pagerank {
            return Err(invalid_request!("`--seeds` goes only with the `problem` pagerank"));
        } else if self.directions.is_some() && self.job.problem() != ProblemKind::Hermitian {
            return Err(invalid_request!("`--directions` goes only with the `problem` hermitian"));
        }
        let for_matrix =
            UploadOptions { read_for: Some(self.job.problem()), ..self.upload.clone() };
        let [mass, damping] = [&self.mass, &self.damping_matrix]
            .map(|path| path.as_deref().map(terminal::read).transpose());
        let for_vectors = UploadOptions {
            read_for: Some(ProblemKind::Svd),
            variable: self.directions_variable.clone(),
            ..UploadOptions::default()
        };
        let outputs = [
            (Side::Right, "--vectors", &self.vectors),
            (Side::Left, "--left-vectors", &self.left_vectors),
            (Side::Means, "--means", &self.means),
            (Side::Scales, "--scales", &self.scales),
        ];
        let outputs = outputs
            .into_iter()
            .filter_map(|(side, flag, path)| Some((side, flag, path.as_deref()?)));
        let file = |(side, flag, path): (Side, _, _)| match side.is_given_by(self.job.problem()) {
            true => Ok((side, vector_format(path, flag)?)),
            false => Err(invalid_request!("`{flag}`: {}", side.missing().detail)),
        };
        let mut order = Order {
            vectors: outputs.clone().map(file).collect::<Result<_>>()?,
            files: JobFiles::new(
                terminal::read(&self.file)?,
                for_matrix,
                [mass?, damping?],
                self.variables.clone(),
            ),
            stored_vectors: [("`--seeds`", &self.seeds), ("`--directions`", &self.directions)]
                .into_iter()
                .find_map(|(flag, path)| Some((flag, path.as_deref()?)))
                .map(|(flag, path)| upload(path, for_vectors).map(|upload| (flag, upload)))
                .transpose()?,
            job: options,
        };
        if let Some((_, directions)) =
            order.stored_vectors.as_mut().filter(|_| self.directions.is_some())
        {
            // Its zeros and ones look like edges.
            directions.options.format =
                eigend_formats::may_be_table(&directions.file).then_some(Format::Dense);
        }
        let bar = Bar::new(&self.job);
        let Answer { job, json, vectors } = match (self.server(), group) {
            (Some(url), None) => remote::solve(url, self.api_key.as_deref(), order, bar).await?,
            (None, None) => local::solve(&self.resources, order, bar).await?,
            (None, Some(group)) => {
                let paths =
                    (self.file.clone(), outputs.clone().map(|(.., path)| path.into()).collect());
                on_group::solve(group, &self.resources, order, paths, bar).await?
            }
            (Some(_), Some(_)) => {
                return Err(invalid_request!(
                    "with `--server` or EIGEND_URL the ranks would do nothing; leave that out, or use eigend"
                ));
            }
        };
        for ((.., path), vectors) in outputs.zip(vectors) {
            terminal::write(path, &vectors)?;
        }
        print(&if self.json { format!("{json:#}\n") } else { table::table(&job) })?;
        remark(&table::remarks(&job));
        Ok(job)
    }

    fn options(&self) -> Result<JobOptions> {
        let mut options = JobOptions { sigma: self.sigma.map(|it| it.re), ..self.job.clone() };
        if let Some(sigma) = self.sigma.filter(|it| it.im != 0.0)
            && options.sigma_imag.replace(sigma.im).is_some()
        {
            return Err(invalid_request!(
                "`--sigma` has an imaginary part already; leave out `--sigma-imag`"
            ));
        }
        // No one can ask this process for them later.
        let is_settled = self.left_vectors.is_some() || self.server().is_none();
        options.left = (is_settled && options.problem().has_complex_values())
            .then_some(self.left_vectors.is_some());
        options.validate().map(|()| options)
    }

    fn server(&self) -> Option<&str> {
        self.server.as_deref().filter(|url| !url.is_empty())
    }
}

/// As Python or MATLAB writes one.
fn complex_number(text: &str) -> Result<Complex64, &'static str> {
    let bare = text.trim().trim_start_matches('(').trim_end_matches(')');
    bare.parse().map_err(|_| "it must be a number, such as 2.5, 3j or 1-2j")
}

fn vector_format(path: &Path, flag: &str) -> Result<VectorFormat> {
    terminal::require_folder(path, flag)?;
    let ending = path.extension().and_then(|ending| ending.to_str()).unwrap_or_default();
    VectorFormat::from_str(ending, true).map_err(|_| {
        invalid_request!("the name after `{flag}` must end in .npy, .mtx, .json, .csv or .parquet")
    })
}
