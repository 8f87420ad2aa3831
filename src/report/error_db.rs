//! The files of `error_db/`: those compiled in, and a folder of overrides.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{LazyLock, OnceLock};

use serde::Deserialize;
use serde::de::IgnoredAny;
use strum::IntoEnumIterator;

use super::Language;
use crate::base::finding::{Code, Field, Message, Phrase, Refusal};
use crate::base::source::{Files, decode, has_extension};

const PHRASES: &str = include_str!("../../error_db/phrases.toml");

/// In an override every part may be left out.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Entry {
    // The build script reads these five into the table of codes.
    name: Option<IgnoredAny>,
    details: Option<IgnoredAny>,
    #[serde(rename = "newer-names")]
    newer_names: Option<IgnoredAny>,
    #[serde(rename = "off-by-default")]
    off_by_default: Option<IgnoredAny>,
    ceiling: Option<IgnoredAny>,
    pub faulty: String,
    pub mended: String,
    /// The `ucodes.cpp` that goes with both examples.
    pub cpp: Option<String>,
    en: Words,
    ru: Words,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Words {
    pub short: Option<String>,
    pub long: Option<String>,
    pub full: Option<String>,
    pub advice: Option<String>,
    pub explanation: Option<String>,
    pub case: BTreeMap<String, Words>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Phrases {
    en: BTreeMap<String, String>,
    ru: BTreeMap<String, String>,
}

impl Entry {
    pub fn words(&self, language: Language) -> &Words {
        if language == Language::Ru { &self.ru } else { &self.en }
    }
}

impl Words {
    pub fn templates(&self) -> Vec<&str> {
        let own = [&self.short, &self.long, &self.full, &self.advice].into_iter().flatten().map(String::as_str);
        own.chain(self.case.values().flat_map(Words::templates)).collect()
    }
}

impl Phrases {
    pub fn words(&self, language: Language) -> &BTreeMap<String, String> {
        if language == Language::Ru { &self.ru } else { &self.en }
    }
}

/// Parsed on first use: a run needs only a few.
pub fn entry(code: Code) -> &'static Entry {
    static PARSED: [OnceLock<Entry>; Code::COUNT] = [const { OnceLock::new() }; Code::COUNT];
    PARSED[code.position()].get_or_init(|| toml::from_str(code.entry()).expect("a test parses every built-in entry"))
}

pub fn phrases() -> &'static Phrases {
    static PARSED: LazyLock<Phrases> =
        LazyLock::new(|| toml::from_str(PHRASES).expect("a test parses the built-in phrases"));
    &PARSED
}

#[derive(Default)]
pub struct Overrides {
    pub entries: BTreeMap<Code, Entry>,
    pub phrases: Phrases,
}

impl Overrides {
    /// `check` says what is wrong with a template.
    pub fn load(folder: &Path, files: &dyn Files, check: impl Fn(&str) -> Result<(), String>) -> Result<Self, Refusal> {
        let mut overrides = Overrides::default();
        let paths = files.list(folder).map_err(|error| Refusal::unreadable(folder, &error))?;
        for path in paths.iter().filter(|path| has_extension(path, "toml")) {
            let broken = |phrase: Phrase, cause: String| {
                Refusal::from(Refusal::about_file(phrase, path).with(Field::Found, cause))
            };
            let stem = path.file_stem().unwrap_or_default().to_string_lossy();
            let known_keys = |own: Vec<&String>, known: Vec<&String>| {
                own.into_iter()
                    .find(|key| !known.contains(key))
                    .map_or(Ok(()), |key| Err(broken(Phrase::UnknownWordingKey, key.clone())))
            };
            let mut templates = Vec::new();
            if stem == "phrases" {
                overrides.phrases = read_toml(path, files)?;
                for language in Language::iter() {
                    known_keys(
                        overrides.phrases.words(language).keys().collect(),
                        phrases().words(language).keys().collect(),
                    )?;
                    templates.extend(overrides.phrases.words(language).values().map(String::as_str));
                }
            } else {
                let code = Code::all()
                    .find(|code| code.to_string() == stem)
                    .ok_or_else(|| broken(Phrase::UnknownWordingFile, String::new()))?;
                let own: &Entry = overrides.entries.entry(code).or_insert(read_toml(path, files)?);
                for language in Language::iter() {
                    known_keys(
                        own.words(language).case.keys().collect(),
                        entry(code).words(language).case.keys().collect(),
                    )?;
                    templates.extend(own.words(language).templates());
                }
            }
            templates.into_iter().try_for_each(&check).map_err(|cause| broken(Phrase::BadTemplate, cause))?;
        }
        Ok(overrides)
    }
}

/// A failure names the line and the cause, on one line.
pub fn read_toml<T: serde::de::DeserializeOwned>(path: &Path, files: &dyn Files) -> Result<T, Refusal> {
    let bytes = files.read(path).map_err(|error| Refusal::unreadable(path, &error))?;
    let text = decode(&bytes).ok_or_else(|| Refusal::binary(path))?.text;
    toml::from_str(&text).map_err(|error| {
        let line =
            1 + text.bytes().take(error.span().map_or(0, |span| span.start)).filter(|&byte| byte == b'\n').count();
        let message = Message::from(Phrase::BadToml).with(Field::Found, error.message().replace('\n', "; "));
        Refusal { message: Box::new(message), position: Some(format!("{}:{line}", path.display())) }
    })
}
