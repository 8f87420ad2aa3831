//! The flags of the C++ compiler that bear on what it reads.

use std::path::{Path, PathBuf};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum MacroFlag {
    /// The text of the `#define` that `-D` stands for.
    Define(String),
    Undefine(String),
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CxxFlags {
    pub(super) macros: Vec<MacroFlag>,
    pub(super) include_folders: Vec<PathBuf>,
    /// The headers of `-include`.
    pub(super) forced_headers: Vec<PathBuf>,
    pub(super) sets_visibility: bool,
}

impl CxxFlags {
    /// Takes `-D`, `-U`, `-I`, `-include` and `-fvisibility`, and passes over the rest. Relative folders start from `home`.
    /// Like the LuNA driver, it splits at every blank.
    pub fn parse(text: &str, home: &Path) -> Self {
        let mut flags = CxxFlags::default();
        let mut words = text.split_whitespace();
        while let Some(word) = words.next() {
            flags.sets_visibility |= word.starts_with("-fvisibility=") && word != "-fvisibility=default";
            let known =
                ["-D", "-U", "-I", "-isystem", "-iquote", "-include"].into_iter().find(|flag| word.starts_with(flag));
            let Some(flag) = known else { continue };
            let Some(value) = Some(&word[flag.len()..]).filter(|value| !value.is_empty()).or_else(|| words.next())
            else {
                break;
            };
            match flag {
                "-D" => {
                    let (name, body) = value.split_once('=').unwrap_or((value, "1"));
                    flags.macros.push(MacroFlag::Define(format!("{name} {}", body.replace("\\\"", "\""))));
                }
                "-U" => flags.macros.push(MacroFlag::Undefine(value.into())),
                "-include" => flags.forced_headers.push(home.join(value)),
                _ => flags.include_folders.push(home.join(value)),
            }
        }
        flags
    }
}
