//! `eigend backup`, `eigend restore` and `eigend check`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::storage::Place;
use crate::store::{self, Copied, Damage, Mismatch};

pub const EXIT_STATUS: &str = "Exit status: 0 if all is well, 1 if it could not be done, and 3 if it was \
     done but found blobs that are damaged, missing or unknown, or a database that does not match them.";
const FOUND_FAULTS: u8 = 3;

#[derive(Args)]
pub struct Backup {
    /// A new folder for the backup.
    folder: PathBuf,
    #[command(flatten, next_help_heading = "The store to back up")]
    place: Place,
}

#[derive(Args)]
pub struct Restore {
    /// A backup, or another data folder.
    folder: PathBuf,
    #[command(flatten, next_help_heading = "The new store")]
    place: Place,
}

#[derive(Args)]
pub struct Check {
    /// Removes the blobs that the database does not know.
    #[arg(long)]
    remove_unknown: bool,
    /// Makes the blobs this database's, where a start has refused the two. It removes nothing, and
    /// locks their former database out.
    #[arg(long, conflicts_with = "remove_unknown")]
    adopt: bool,
    #[command(flatten, next_help_heading = "The store to check")]
    place: Place,
}

impl Backup {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        Ok(report("backed up", store::backup(&self.place.location()?, &self.folder).await?))
    }
}

impl Restore {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        Ok(report("restored", store::restore(&self.folder, &self.place.location()?).await?))
    }
}

impl Check {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        let location = self.place.location()?;
        if self.adopt && store::adopt(&location).await? {
            println!("the blobs now belong to this database");
        }
        let found = store::check(&location, self.remove_unknown).await?;
        list(found.mismatch, &found.damage);
        let word = if self.remove_unknown { "removed" } else { "unknown" };
        found.unknown.iter().for_each(|name| println!("{word} {}", name.escape_debug()));
        let (damaged, unknown) = (found.damage.len(), found.unknown.len());
        println!("checked {} blobs: {damaged} damaged or missing, {unknown} {word}", found.blobs);
        Ok(status(
            found.mismatch.is_none() && damaged == 0 && (unknown == 0 || self.remove_unknown),
        ))
    }
}

fn report(done: &str, Copied { matrices, jobs, mismatch, damage }: Copied) -> ExitCode {
    list(mismatch, &damage);
    println!("{done} {matrices} matrices and {jobs} jobs");
    status(mismatch.is_none() && damage.is_empty())
}

fn list(mismatch: Option<Mismatch>, damage: &[Damage]) {
    mismatch.inspect(|mismatch| println!("mismatch: {mismatch}"));
    for Damage { name, is_missing } in damage {
        println!("{} {name}", if *is_missing { "missing" } else { "damaged" });
    }
}

fn status(is_well: bool) -> ExitCode {
    if is_well { ExitCode::SUCCESS } else { FOUND_FAULTS.into() }
}
