//! Archives: finding the member that holds the matrix.

mod companions;
mod folder;
mod parts;
pub(crate) mod tar;
pub(crate) mod zip;

use bytes::Bytes;

use self::companions::Companions;
pub use self::folder::pack_folder;
use crate::choice::{self, Candidate};
use crate::detect::{self, Format};
use crate::error::invalid;
use crate::{Parsed, ReadError, Request, csv, json, mtx, npy, parquet};

/// How the names of files for people start.
const NOTES: [&str; 7] =
    ["readme", "license", "licence", "copying", "citation", "notice", "changelog"];
/// Of files that are meant as data, whatever they turn out to hold.
const ENDINGS: [&str; 22] = [
    "arrow", "bz2", "csv", "feather", "gz", "h5", "h5ad", "hdf5", "mat", "mtx", "npy", "npz",
    "parquet", "petsc", "rb", "rsa", "rua", "tsv", "xls", "xlsx", "xz", "zst",
];
/// Each is partly decompressed to see what it holds.
const MOST_EXAMINED: usize = 1000;

/// The regular files in an archive.
pub(crate) trait Archive {
    fn names(&self) -> Vec<String>;
    /// The first bytes of the member with this place among the names.
    fn head(&mut self, at: usize) -> Result<Bytes, ReadError>;
    fn content(&mut self, at: usize) -> Result<Bytes, ReadError>;
}

fn read(archive: &mut impl Archive, request: Request<'_>) -> Result<Parsed, ReadError> {
    let (request, names) = (request.one_deeper()?, archive.names());
    let mut members: Vec<_> = (names.iter().enumerate())
        .map(|(item, name)| {
            let name = name.trim_start_matches("./").to_owned();
            Candidate { is_matrix: !is_beside_the_point(&name), name, item }
        })
        .collect();
    if let Some(parts) = parts_of_table(&members, &names, request.variable) {
        return read_parts(archive, parts, request);
    }
    let (member, variable) = match request
        .variable
        .and_then(|wanted| named(&members, wanted.trim_start_matches("./")))
    {
        Some((at, within)) => (members.swap_remove(at), within),
        None => {
            let beside =
                names.iter().take(MOST_EXAMINED).filter_map(|name| Companions::of(name, &names));
            let labels: Vec<usize> = beside.flat_map(|companions| companions.members()).collect();
            members.retain(|member| member.is_matrix && !labels.contains(&member.item));
            if let Some(at) = suitesparse(&members)
                .or_else(|| konect(&members))
                .filter(|_| request.variable.is_none())
            {
                members = vec![members.swap_remove(at)];
            }
            drop_what_is_no_matrix(archive, &mut members)?;
            // With one member, `variable` is about what is in that.
            let wanted = request.variable.filter(|_| members.len() > 1);
            (choice::choose("archive", members, wanted)?, request.variable)
        }
    };
    member.read("member", |at| {
        let parsed = crate::parse(archive.content(at)?, Request { variable, ..request })?;
        match Companions::of(&names[at], &names) {
            Some(companions) => companions.label(parsed, archive, request),
            None => Ok(parsed),
        }
    })
}

/// The members that are one Parquet table, in order: by their names, or since `wanted` is their folder.
fn parts_of_table<'a>(
    members: &'a [Candidate<usize>],
    names: &[String],
    wanted: Option<&str>,
) -> Option<Vec<&'a Candidate<usize>>> {
    let is_data = |member: &&Candidate<usize>| {
        member.is_matrix
            && !file_name(&member.name).starts_with('_')
            && !parts::is_log(&member.name)
    };
    let mut found: Vec<_> = members.iter().filter(is_data).collect();
    if let Some(wanted) = wanted.filter(|wanted| *wanted != ".") {
        let folder = format!("{}/", wanted.trim_start_matches("./").trim_end_matches('/'));
        found.retain(|member| member.name.starts_with(&folder));
    }
    found.sort_by_cached_key(|member| parts::in_order(&member.name));
    let paths: Vec<&str> = found.iter().map(|member| &member.name[..]).collect();
    let is_table = match wanted {
        Some(_) => paths.iter().all(|path| parts::is_parquet(path)),
        None => parts::are_one_table(&paths, names),
    };
    (is_table && !found.is_empty()).then_some(found)
}

fn read_parts(
    archive: &mut impl Archive,
    parts: Vec<&Candidate<usize>>,
    request: Request<'_>,
) -> Result<Parsed, ReadError> {
    if archive.names().iter().any(|name| parts::is_log(name)) {
        return Err(invalid!(
            "the archive is a Delta or Hudi table, whose files hold deleted rows too; write it as plain Parquet"
        ));
    }
    request.by_library("the Parquet table", || {
        let part = |member: &&Candidate<usize>| {
            Ok((archive.content(member.item)?, parts::keys(&member.name)))
        };
        parquet::read(&parts.iter().map(part).collect::<Result<Vec<_>, ReadError>>()?, request)
    })
}

fn drop_what_is_no_matrix(
    archive: &mut impl Archive,
    members: &mut Vec<Candidate<usize>>,
) -> Result<(), ReadError> {
    if (2..=MOST_EXAMINED).contains(&members.len()) {
        for member in members.iter_mut() {
            // A member that is damaged may be the one that was meant.
            member.is_matrix = archive
                .head(member.item)
                .ok()
                .is_none_or(|head| may_be_matrix(&member.name, &head));
        }
        members.retain(|member| member.is_matrix);
    }
    if members.is_empty() {
        return Err(invalid!(
            "the archive holds no matrix; to read a member all the same, name it with `variable`"
        ));
    }
    Ok(())
}

fn may_be_matrix(name: &str, member: &[u8]) -> bool {
    let head = detect::head(member);
    match detect::format(&head) {
        Ok(Format::MatrixMarket) => !mtx::is_vector(&head),
        Ok(Format::Npy) => npy::is_matrix(&head) == Some(true),
        Ok(Format::Json) => json::may_be_matrix(&head),
        Ok(Format::Text) => csv::may_be_table(&String::from_utf8_lossy(&head)),
        Ok(_) => true,
        // Its error is then reported, where another member would have been read in its place.
        Err(_) => name.to_lowercase().split('.').skip(1).any(|ending| ENDINGS.contains(&ending)),
    }
}

fn file_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

fn is_beside_the_point(path: &str) -> bool {
    let name = file_name(path).to_lowercase();
    let is_note = NOTES.iter().any(|note| {
        name.strip_prefix(note)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '-', '_']))
    });
    is_note || name.ends_with(".md") || name.starts_with('.') || path.starts_with("__MACOSX/")
}

/// The member that `wanted` names by its path, by its file name, or by that without its endings;
/// and what follows that and a slash.
fn named<'a>(members: &[Candidate<usize>], wanted: &'a str) -> Option<(usize, Option<&'a str>)> {
    let spellings: [fn(&str) -> &str; 3] =
        [|path| path, file_name, |path| file_name(path).split('.').next().unwrap_or(path)];
    let is_lone = members.iter().filter(|member| member.is_matrix).count() == 1;
    spellings.into_iter().find_map(|spelling| {
        let mut found = members.iter().enumerate().filter_map(|(at, member)| {
            match wanted.strip_prefix(spelling(&member.name))? {
                "" => Some((at, None)),
                rest => Some((at, Some(rest.strip_prefix('/')?))),
            }
        });
        // `K` in a lone `K.mat` is more likely its variable.
        let is_variable = |&(at, within): &(usize, Option<_>)| {
            is_lone
                && within.is_none()
                && !wanted.contains('.')
                && members[at].name.ends_with(".mat")
        };
        found.next().filter(|first| found.next().is_none() && !is_variable(first))
    })
}

/// KONECT's archives have `out.NAME`, beside `meta.NAME` and the nodes' attributes.
fn konect(members: &[Candidate<usize>]) -> Option<usize> {
    let names = || members.iter().map(|member| file_name(&member.name));
    let name = names().find_map(|name| name.strip_prefix("meta."))?;
    names().position(|other| other.strip_prefix("out.") == Some(name))
}

/// The collection's archives have `NAME/NAME.mtx` or `.rb`, and the rest as `NAME/NAME_…`.
fn suitesparse(members: &[Candidate<usize>]) -> Option<usize> {
    let (folder, _) = members.first()?.name.split_once('/')?;
    let stem = format!("{folder}/{folder}");
    let endings: Vec<_> =
        members.iter().map(|member| member.name.strip_prefix(&stem)).collect::<Option<_>>()?;
    let is_of_the_collection = |ending: &&str| ending.starts_with(['_', '.']);
    let main = endings.iter().position(|ending| [".mtx", ".rb"].contains(ending));
    main.filter(|_| endings.iter().all(is_of_the_collection))
}
