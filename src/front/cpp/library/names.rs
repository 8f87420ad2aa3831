//! The names that are taken before a program is built or loaded, from the tables that `regenerate.py` writes.

use std::cmp::Ordering;

use crate::front::syntax::ast::ParamType;

/// Sorted lines of four columns: a name, the library that exports it, what it is there, and what `ucenv.h` makes of it.
const NAMES: &str = include_str!("names.tsv");
/// The headers of the C and C++ libraries, of the compiler and of MPI, sorted.
const HEADERS: &str = include_str!("headers.txt");

/// A symbol that the runtime has loaded before the user's library.
#[derive(Clone, Copy, Debug)]
pub struct Export {
    pub library: &'static str,
    kind: ExportKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum ExportKind {
    Data,
    /// Kept for old binaries; no header declares it.
    Obsolete,
    /// With the LuNA types that can be passed to it, if a header declares it: `int,?,string,...`.
    Function(Option<&'static str>),
}

/// Why an import does not compile after `ucenv.h`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeaderClash {
    Function,
    /// A keyword, macro, type, variable or constant.
    Other,
}

/// How well an import suits the library's symbol of its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fit {
    Plausible,
    OtherParameters,
    /// It passes a DF, which no library knows, or the symbol is not there to be called.
    Impossible,
}

/// The rest of the line whose first column is `key`. The text is searched in place, so nothing is built at start-up.
fn find<'t>(mut table: &'t str, key: &str) -> Option<&'t str> {
    while !table.is_empty() {
        let start = table.get(..table.len() / 2)?.rfind('\n').map_or(0, |end| end + 1);
        let (line, later) = table[start..].split_once('\n')?;
        let (name, rest) = line.split_once('\t').unwrap_or((line, ""));
        match key.cmp(name) {
            Ordering::Less => table = &table[..start],
            Ordering::Equal => return Some(rest),
            Ordering::Greater => table = later,
        }
    }
    None
}

fn columns(name: &str) -> Option<[&'static str; 3]> {
    let mut columns = find(NAMES, name)?.split('\t');
    Some([columns.next()?, columns.next()?, columns.next()?])
}

fn prototype(column: &'static str) -> Option<&'static str> {
    column.strip_prefix('(')?.strip_suffix(')')
}

fn takes(prototype: &str, types: &[ParamType]) -> bool {
    let fixed: Vec<&str> = prototype.split(',').filter(|&ty| !ty.is_empty() && ty != "...").collect();
    let count_fits = types.len() == fixed.len() || (prototype.ends_with("...") && types.len() > fixed.len());
    // For `?`, such as a pointer or a handle, an int may do.
    let fits = |(&theirs, ours): (&&str, &ParamType)| theirs == "?" || theirs == ours.to_string();
    count_fits && fixed.iter().zip(types).all(fits)
}

pub fn is_system_header(name: &str) -> bool {
    find(HEADERS, name).is_some()
}

/// Whether a system header declares a C function of this name.
pub fn is_c_function(name: &str) -> bool {
    columns(name).is_some_and(|[_, kind, _]| prototype(kind).is_some())
}

pub fn export(name: &str) -> Option<Export> {
    let [library, kind, _] = columns(name).filter(|&[library, ..]| library != "-")?;
    let kind = match kind {
        "data" => ExportKind::Data,
        "obsolete" => ExportKind::Obsolete,
        _ => ExportKind::Function(prototype(kind)),
    };
    Some(Export { library, kind })
}

/// LuNA declares an import as `extern "C" void name(types)`, after `ucenv.h`.
pub fn header_clash(name: &str, types: &[ParamType]) -> Option<HeaderClash> {
    let [_, kind, header] = columns(name)?;
    match header {
        "function" => Some(HeaderClash::Function),
        // The header's function is `void` too, and LuNA can spell its parameters.
        "same" => (!takes(prototype(kind)?, types)).then_some(HeaderClash::Function),
        // A C++ function without parameters, which any other list overloads.
        "overload" => types.is_empty().then_some(HeaderClash::Function),
        "other" => Some(HeaderClash::Other),
        _ => None,
    }
}

impl Export {
    /// The other libraries come with one build of MPI, and another cluster may lack them.
    pub fn is_always_loaded(self) -> bool {
        ["rts", "librts", "libc", "libm", "libstdc++", "libgcc_s", "libmpich"].contains(&self.library)
    }

    pub fn fit(self, types: &[ParamType]) -> Fit {
        match self.kind {
            _ if types.iter().any(|ty| matches!(ty, ParamType::Name | ParamType::Value)) => Fit::Impossible,
            ExportKind::Data | ExportKind::Obsolete => Fit::Impossible,
            ExportKind::Function(Some(prototype)) if !takes(prototype, types) => Fit::OtherParameters,
            ExportKind::Function(_) => Fit::Plausible,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_line_is_found_and_nothing_between_two_lines() {
        for table in [NAMES, HEADERS] {
            assert!(table.is_ascii() && table.lines().count() > 100);
            for line in table.lines() {
                let (name, rest) = line.split_once('\t').unwrap_or((line, ""));
                assert_eq!(find(table, name), Some(rest), "{name}");
                assert_eq!(find(table, &format!("{name}!")), None);
            }
            assert_eq!([find(table, ""), find(table, "я")], [None, None]);
        }
    }
}
