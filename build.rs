//! Makes the table of codes and the keys of the wording from `error_db/`, so that a new entry is a new code, and the
//! lean parser from `grammar/`.

use std::collections::BTreeSet;
use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

use toml::de::{DeTable, DeValue};

/// Phrases that are looked up by the name of a value, such as `severity-error`.
const TERMS: [&str; 7] = ["assumed-", "proved-", "question-", "reason-", "severity-", "status-", "strategy-"];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=error_db");
    let (folder, out) = (Path::new("error_db"), PathBuf::from(env::var("OUT_DIR")?));
    let (mut constants, mut rows, mut count, mut cases) = (String::new(), String::new(), 0, BTreeSet::new());
    // Other LuNA tools read two digits of a code.
    for number in 0..100 {
        let file = format!("LUNA{number:02}.toml");
        let Ok(text) = fs::read_to_string(folder.join(&file)) else { continue };
        let entry = DeTable::parse(&text).map_err(|error| format!("{file}: {error}"))?.into_inner();
        let get = |key: &str| entry.get(key).map(|value| value.get_ref());
        let word = |key: &str| get(key).and_then(DeValue::as_str).ok_or(format!("{file} lacks `{key}`"));
        let newer = get("newer-names").and_then(DeValue::as_array).into_iter().flatten();
        let newer: Vec<&str> = newer.filter_map(|name| name.get_ref().as_str()).collect();
        let is_off = get("off-by-default").and_then(DeValue::as_bool).unwrap_or(false);
        let (name, shape) = (word("name")?.to_uppercase().replace('-', "_"), word("details")?);
        writeln!(constants, "pub const {name}: Code = Code({count});")?;
        let ceiling = camel_case(word("ceiling")?);
        write!(
            rows,
            "Row {{ number: {number}, ceiling: Severity::{ceiling}, shape: {shape:?}, newer_names: &{newer:?}, "
        )?;
        writeln!(rows, "is_off: {is_off}, entry: {text:?} }},")?;
        cases.extend(keys(&entry, &["en", "case"]));
        count += 1;
    }
    let codes = format!("impl Code {{ pub const COUNT: usize = {count};\n{constants} }}\n");
    fs::write(out.join("codes.rs"), codes + &format!("static ROWS: [Row; {count}] = [{rows}];"))?;

    let text = fs::read_to_string(folder.join("phrases.toml"))?;
    let mut phrases = keys(DeTable::parse(&text).map_err(|error| format!("phrases.toml: {error}"))?.get_ref(), &["en"]);
    phrases.retain(|key| !TERMS.iter().any(|prefix| key.starts_with(prefix)));
    let cases = enumeration("Case", "A more exact kind of a code's fault: a `case` table in its entry.", &cases);
    let phrases = enumeration("Phrase", "Wording that belongs to no one code: a key of `phrases.toml`.", &phrases);
    fs::write(out.join("wording_keys.rs"), cases + &phrases)?;
    Ok(fs::write(out.join("lean_grammar.rs"), lean_grammar()?)?)
}

/// The parser for `luna.pest` with the rules of `lean.pest` in place of those of the same names.
fn lean_grammar() -> Result<String, Box<dyn Error>> {
    println!("cargo::rerun-if-changed=grammar");
    let (full, lean) = (fs::read_to_string("grammar/luna.pest")?, fs::read_to_string("grammar/lean.pest")?);
    let name_of = |line: &str| Some(line.split_once('=')?.0.trim_end().to_owned()).filter(|name| !name.contains(' '));
    let replaced: BTreeSet<String> = lean.lines().filter_map(name_of).collect();
    let kept: Vec<&str> =
        full.lines().filter(|line| name_of(line).is_none_or(|name| !replaced.contains(&name))).collect();
    let grammar = format!("{}\n{lean}", kept.join("\n"));
    Ok(format!("#[derive(pest_derive::Parser)]\n#[grammar_inline = {grammar:?}]\npub struct Grammar;\n"))
}

fn keys(table: &DeTable, path: &[&str]) -> BTreeSet<String> {
    let inner = path.iter().try_fold(table, |table, key| table.get(*key)?.get_ref().as_table());
    inner.into_iter().flat_map(DeTable::keys).map(|key| key.get_ref().to_string()).collect()
}

/// A key that the code never uses is a variant that is never constructed, which the compiler points out.
fn enumeration(name: &str, comment: &str, keys: &BTreeSet<String>) -> String {
    let variant = |key: &String| format!("#[strum(serialize = {key:?})] {},\n", camel_case(key));
    let derives = "#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, strum::IntoStaticStr)]";
    format!("/// {comment}\n{derives}\npub enum {name} {{\n{}}}\n", keys.iter().map(variant).collect::<String>())
}

fn camel_case(key: &str) -> String {
    key.split('-').flat_map(|word| [word[..1].to_uppercase(), word[1..].to_owned()]).collect()
}
