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
}

impl CxxFlags {
    /// Takes `-D`, `-U` and `-I`, and passes over the rest. Relative folders start from `home`.
    /// Like the LuNA driver, it splits at every blank.
    pub fn parse(text: &str, home: &Path) -> Self {
        let mut flags = CxxFlags::default();
        let mut words = text.split_whitespace();
        while let Some(word) = words.next() {
            let known = ["-D", "-U", "-I", "-isystem", "-iquote"].into_iter().find(|flag| word.starts_with(flag));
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
                _ => flags.include_folders.push(home.join(value)),
            }
        }
        flags
    }
}
