//! `--fix` and `--diff`.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::output::{Output, complain};
use crate::base::finding::{Field, Phrase, Refusal};
use crate::base::source::{Disk, Encoding, decode, real_path, replace_file, working_folder};
use crate::check::{Options, Rewritten, apply_sure_fixes};
use crate::report::Catalog;

/// From the working folder, if the file lies below it.
fn shown(path: &Path) -> &Path {
    real_path(&working_folder()).and_then(|here| path.strip_prefix(here).ok()).unwrap_or(path)
}

/// False if some file could not be replaced; the others still are.
pub(super) fn fix(programs: &[(PathBuf, Options)], catalog: &Catalog) -> Result<bool, Refusal> {
    let mut are_all_written = true;
    for (path, Rewritten { original, bytes, fixes, .. }) in apply_sure_fixes(programs, &Disk)? {
        let (about, outcome) =
            (|phrase| Refusal::about_file(phrase, shown(&path)), replace_file(&path, &original, &bytes));
        are_all_written &= matches!(outcome, Ok(true));
        complain(&catalog.say(&match outcome {
            Ok(true) => about(Phrase::Fixed).with(Field::Count, fixes),
            Ok(false) => about(Phrase::ChangedMeanwhile),
            Err(error) => about(Phrase::CannotWrite).because(&error),
        }));
    }
    Ok(are_all_written)
}

pub(super) fn diff(programs: &[(PathBuf, Options)], output: &Output, catalog: &Catalog) -> Result<(), Refusal> {
    let changed = apply_sure_fixes(programs, &Disk)?;
    let is_utf16 = |file: &Rewritten| {
        decode(&file.original).and_then(|text| text.foreign).is_some_and(|foreign| foreign.0 == Encoding::Utf16)
    };
    if let Some((path, _)) = changed.iter().find(|(_, file)| is_utf16(file)) {
        return Err(Refusal::about_file(Phrase::DiffOfUtf16, shown(path)).into());
    }
    let read: Vec<PathBuf> = changed.keys().cloned().collect();
    // Git takes no path that leads upwards.
    let here = real_path(&working_folder()).unwrap_or_default();
    let base = here.ancestors().find(|folder| read.iter().all(|path| path.starts_with(folder))).unwrap_or(&here);
    if base != here {
        complain(&catalog.say(&Refusal::about_file(Phrase::ApplyPatchIn, base)));
    }
    output.write(&read, |out| {
        changed.iter().try_for_each(|(path, file)| write_patch(path.strip_prefix(base).unwrap_or(path), file, out))
    })
}

fn write_patch(path: &Path, file: &Rewritten, out: &mut dyn Write) -> std::io::Result<()> {
    // Git reads a name in quotes, with C's escapes, whatever it holds.
    let name = path.as_os_str().as_encoded_bytes();
    let is_plain = |byte: &u8| byte.is_ascii_graphic() && !b"\"\\".contains(byte);
    let escaped: String = name
        .iter()
        .map(|byte| if is_plain(byte) || *byte == b' ' { char::from(*byte).into() } else { format!("\\{byte:03o}") })
        .collect();
    let (quote, escaped) = (if name.iter().all(is_plain) { "" } else { "\"" }, escaped.trim_start_matches('/'));
    writeln!(out, "--- {quote}a/{escaped}{quote}\n+++ {quote}b/{escaped}{quote}")?;
    let patch = diffy::create_patch_bytes(&file.original, &file.bytes).to_bytes();
    out.write_all(patch.splitn(3, |&byte| byte == b'\n').last().unwrap_or_default())
}
