//! The crate's shape, read from its sources: each folder uses only those below it, no module is in a
//! cycle, and sums over rows are taken in one place.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// Each module's path with its code, without comments and unit tests.
fn modules(folder: &Path, path: &str) -> BTreeMap<String, String> {
    let mut found = BTreeMap::new();
    for file in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let path = match file.file_stem().unwrap().to_str().unwrap() {
            "lib" | "tests" => continue,
            "mod" => path.to_owned(),
            name => format!("{path}::{name}"),
        };
        if file.is_dir() {
            found.extend(modules(&file, &path));
        } else {
            let text = fs::read_to_string(file).unwrap();
            let lines = text.lines().take_while(|line| *line != "#[cfg(test)]");
            found.insert(path, lines.filter(|line| !line.trim().starts_with("//")).collect());
        }
    }
    found
}

/// The modules that each one names.
fn dependencies() -> BTreeMap<String, BTreeSet<String>> {
    let all = modules(Path::new("src"), "crate");
    let uses = |(module, code): (&String, &String)| {
        assert!(!code.contains("super::") && !code.contains("self::"), "{module}: write `crate::`");
        let owner = |path: String| {
            let owners =
                all.keys().filter(|owner| format!("{path}::").starts_with(&format!("{owner}::")));
            owners.max().unwrap_or_else(|| panic!("{module} uses {path} through the root")).clone()
        };
        let paths = |rest: &str| {
            let (path, rest) = rest
                .split_at(rest.find(|c: char| !c.is_alphanumeric() && !"_:".contains(c)).unwrap());
            let names = rest.strip_prefix('{').map_or("", |rest| rest.split('}').next().unwrap());
            Vec::from_iter(names.split(',').map(|name| format!("crate::{path}{}", name.trim())))
        };
        (module.clone(), code.split("crate::").skip(1).flat_map(paths).map(owner).collect())
    };
    all.iter().map(uses).collect()
}

#[test]
fn each_folder_uses_only_those_below_it() {
    let root = fs::read_to_string("src/lib.rs").unwrap();
    let order = Vec::from_iter(
        root.lines().filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';')),
    );
    let depth = |module: &str| {
        order.iter().position(|&name| module.split("::").nth(1) == Some(name)).unwrap()
    };
    let dependencies = dependencies();
    assert!(dependencies["crate::method::power"].contains("crate::method::iterate"));
    for (module, used) in dependencies {
        used.iter().for_each(|used| assert!(depth(used) >= depth(&module), "{module} uses {used}"));
    }
}

#[test]
fn no_module_is_in_a_cycle() {
    let mut rest = dependencies();
    while let Some(leaf) = rest
        .keys()
        .find(|&module| rest[module].iter().all(|used| !rest.contains_key(used)))
        .cloned()
    {
        rest.remove(&leaf);
    }
    assert!(rest.is_empty(), "these are in a cycle, or use one: {:?}", rest.keys());
}

#[test]
fn only_the_space_and_the_operators_call_the_kernels_reductions() {
    let sums = [
        "dot",
        "inner_product",
        "sum",
        "distance_squared",
        "distances_and_norms",
        "update",
        "assign",
    ];
    for (module, code) in modules(Path::new("src"), "crate") {
        let reduces = code.contains("team.sum(")
            || sums.iter().any(|name| code.contains(&format!("vector::{name}(")));
        let may = module == "crate::space::reductions" || module.starts_with("crate::operator");
        assert!(may || !reduces, "{module}");
    }
}
