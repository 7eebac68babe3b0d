//! Solving on all ranks of a group, with nothing stored.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytesize::ByteSize;
use eigend_formats::by_rows::RowFile;
use eigend_formats::{Limits, Margins};
use eigend_kernels::Team;
use tokio::task::spawn_blocking;

use super::progress::Bar;
use super::resources::Resources;
use super::solve::{Answer, Order};
use super::{local, terminal};
use crate::error::{Code, Error, Result, invalid_request};
use crate::group::{Group, Origin, Scrutiny, Session, require_distributable};
use crate::jobs::words::ProblemKind;
use crate::jobs::{JobRequest, Journal, MatrixChoice, Operands, Side, VectorFormat};
use crate::matrices::{MatrixFile, MatrixRecord, ReadMatrix};
use crate::solver::{Task, Unstored};

/// The paths are those of the matrix, and of the ordered vectors, which it writes itself.
pub async fn solve(
    group: Arc<Group>,
    resources: &Resources,
    order: Order,
    (path, targets): (PathBuf, Vec<PathBuf>),
    bar: Bar,
) -> Result<Answer> {
    let Order { files, stored_vectors, job: mut options, vectors: formats } = order;
    require_distributable(&options, files.others[0].is_some(), false)?;
    if files.others[1].is_some() {
        return Err(invalid_request!("`--damping-matrix` goes only with the `problem` quadratic"));
    }
    let (memory, limits) = (resources.memory(), resources.reading_limits());
    let seeds = local::read_stored_vectors(stored_vectors, &mut options, limits).await?;
    let (problem, size) = (options.problem(), group.size());
    let found =
        spawn_blocking(move || Found::new(files.matrix, &path, (problem, size), limits)).await??;

    let solve = move |journal: &Journal| {
        let mut session = group.session();
        let prepare = |matrix| Unstored::new(&Team::solo(), matrix);
        let request = |matrix: &MatrixRecord| JobRequest {
            matrix: MatrixChoice::Stored(matrix.id.clone()),
            mass: None,
            damping_matrix: None,
            options,
        };
        let outputs = formats.into_iter().zip(&targets);
        let (record, labels) = match found {
            Found::Whole(matrix) if matrix.record.rows.min(matrix.record.cols) < size as u64 => {
                let mut request = request(&matrix.record);
                let matrices = Vec::from_iter([matrix].into_iter().chain(seeds).map(prepare));
                let (ending, sets) = Task::unstored(&mut request, &matrices, None, memory)?
                    .solve(&Team::solo(), journal);
                let made = outputs
                    .filter_map(|((side, format), _)| Some(format.write(sets.get(side as usize)?)));
                return Ok((request, ending, made.collect::<Result<_>>()?));
            }
            found => found.distribute(&mut session, memory.limit)?,
        };
        let (mut request, seeds) = (request(&record), seeds.map(prepare));
        let records = [record].into_iter().chain(seeds.iter().map(|it| it.prepared.record.clone()));
        let operands = Operands::new(&request, records.collect())?;
        let labels = operands.labelled().map(|_| labels).unwrap_or_default();
        let given = operands.admit(&mut request.options, &labels)?;
        let (matrices, vector_labels) =
            seeds.map(|it| (vec![it.prepared], it.labels)).unwrap_or_default();
        let (options, monitor) = (request.options.clone(), Box::new(()));
        let task =
            Task { operands, matrices, labels, vector_labels, options, given, memory, monitor };
        let ending = session.solve(task, (None, None), journal)?;
        for (output, target) in outputs.filter(|output| session.has(output.0.0)) {
            write(&session, output, target, memory.limit)?;
        }
        Ok((request, ending, Vec::new()))
    };
    local::watch(bar, solve).await
}

enum Found {
    /// With its name.
    ByRows(Origin, Scrutiny, Option<String>),
    /// The first rank has had to read it, or it has fewer rows or columns than there are ranks.
    Whole(ReadMatrix),
}

impl Found {
    fn new(
        MatrixFile { file, options }: MatrixFile,
        path: &Path,
        (problem, ranks): (ProblemKind, usize),
        limits: Limits,
    ) -> Result<Self> {
        let reading = options.for_reading(limits)?;
        let is_shared = path != Path::new("-") && path.is_file();
        let arrays = is_shared.then(|| RowFile::locate(&file, &reading)).transpose()?.flatten();
        let Some(arrays) = arrays.filter(|it| it.shape.0.min(it.shape.1) >= ranks) else {
            return Ok(Self::Whole(options.read(file, limits, &|_| true).map_err(with_advice)?));
        };
        let (precision, symmetrize) = (arrays.precision(), reading.symmetrize);
        let origin =
            Origin::file(path, arrays).map_err(|cause| terminal::unreadable(path, cause))?;
        Ok(Self::ByRows(
            origin,
            Scrutiny { precision, symmetrize, matters: problem.is_hermitian() },
            options.name,
        ))
    }

    fn distribute(self, session: &mut Session<'_>, limit: u64) -> Result<(MatrixRecord, Margins)> {
        match self {
            Self::ByRows(origin, scrutiny, name) => {
                session.read(origin)?;
                Ok((MatrixRecord::of_summary(session.examine(scrutiny)?, name), Margins::default()))
            }
            Self::Whole(matrix) if matrix.record.bytes() > limit => Err(Code::TooLarge.error(format!(
                "the first rank needs {} of memory to share out this dense matrix as sparse rows, and its limit \
                 is {}; eigend takes it as it is",
                ByteSize(matrix.record.bytes()),
                ByteSize(limit)
            ))),
            Self::Whole(matrix) => {
                let ReadMatrix { record, entries, labels } = matrix;
                session.scatter(entries.sparse()).map(|()| (record, labels))
            }
        }
    }
}

fn with_advice(error: Error) -> Error {
    let advice = "The first rank must read such a file whole; all ranks share the reading of a PETSc \
                  file, or of what `save_npz(compressed=False)` writes for CSR or CSC";
    match error.code {
        Code::TooLarge => error.code.error(format!("{}. {advice}", error.detail)),
        _ => error,
    }
}

/// What the first rank has no room to gather goes into an npy beside the `target`, so that no work is lost.
fn write(
    session: &Session<'_>,
    (side, format): (Side, VectorFormat),
    target: &Path,
    limit: u64,
) -> Result<()> {
    let (is_npy, need) =
        (matches!(format, VectorFormat::Npy), format.copies() * session.bytes_of(side));
    if !is_npy && need <= limit {
        return terminal::write(target, &format.write(&session.gather(side))?);
    }
    let npy = if is_npy { target.into() } else { target.with_added_extension("npy") };
    session.write_npy(side, &npy).map_err(|cause| terminal::unwritable(npy.display(), cause))?;
    if !is_npy {
        let (target, npy, need) = (target.display(), npy.display(), ByteSize(need));
        terminal::remark(&format!(
            "warning: {target} would need {need} of one rank's memory; the vectors are in {npy}\n"
        ));
    }
    Ok(())
}
