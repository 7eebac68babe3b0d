//! One Parquet table in several members, as Spark, Dask, DuckDB and Arrow write it.

use std::path::Path;

use super::file_name;

/// What those programs call a part, before its number.
const STEMS: [&str; 4] = ["part", "data", "chunk", "shard"];
/// A table whose log says which of its files still count.
const LOGS: [&str; 2] = ["_delta_log", ".hoodie"];

pub(super) fn is_parquet(path: &str) -> bool {
    Path::new(path)
        .extension()
        .is_some_and(|ending| ["parquet", "parq", "pq"].iter().any(|own| ending == *own))
}

pub(super) fn is_log(path: &str) -> bool {
    path.split('/').any(|folder| LOGS.contains(&folder))
}

/// Without the folders such as `year=2024`, which split one table.
fn folder(path: &str) -> Vec<&str> {
    path.split('/').rev().skip(1).filter(|folder| !folder.contains('=')).collect()
}

/// Whether their names show it. `K.parquet` and `M.parquet` are two matrices.
pub(super) fn are_one_table(paths: &[&str], all: &[String]) -> bool {
    let is_numbered = |path: &&str| {
        let name = file_name(path).rsplit_once('.').unwrap_or_default().0;
        let rest = STEMS
            .iter()
            .find_map(|stem| name.strip_prefix(stem))
            .map(|rest| rest.trim_start_matches(['-', '_', '.']));
        // Arrow, Hive and Athena give theirs long numbers or random ids.
        let is_id =
            name.len() > 7 && name.chars().all(|c| c.is_ascii_hexdigit() || "-_".contains(c));
        is_id
            || name.contains("-of-")
            || rest.is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
    };
    let is_marked = all.iter().any(|path| ["_SUCCESS", "_metadata"].contains(&file_name(path)));
    paths.iter().all(|path| is_parquet(path) && folder(path) == folder(paths[0]))
        && (is_marked || paths.iter().all(is_numbered))
}

/// Sorts `part.10` after `part.9`.
pub(super) fn in_order(path: &str) -> Vec<(usize, &[u8])> {
    let runs = path.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { 0 }, run)).collect()
}

/// The names and values of the columns that only the folders have.
pub(super) fn keys(path: &str) -> Vec<(String, String)> {
    let folders = path.rsplit_once('/').unwrap_or_default().0.split('/');
    folders
        .filter_map(|folder| folder.split_once('='))
        .map(|(name, value)| (name.into(), value.into()))
        .collect()
}
