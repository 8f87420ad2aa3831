//! `--fix` and `--diff`.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use indexmap::IndexSet;

use super::output::{Output, complain};
use crate::base::finding::{Field, Message, Phrase, Refusal};
use crate::base::source::{
    Disk, Encoding, Obstacle, Replacement, decode, identity, obstacle_to_replacing, real_path, remove_stale_drafts,
    replace_files, shown, working_folder,
};
use crate::check::{Options, Rewriting, Rewritten, apply_sure_fixes, survey};
use crate::report::Catalog;

fn about(phrase: Phrase, path: &Path) -> Message {
    Refusal::about_file(phrase, &shown(path))
}

fn explained(path: &Path, obstacle: Obstacle) -> Message {
    match obstacle {
        Obstacle::Changed => about(Phrase::ChangedMeanwhile, path),
        Obstacle::HardLinks => about(Phrase::HasHardLinks, path),
        Obstacle::Owner => about(Phrase::CannotKeepOwner, path),
        Obstacle::Attributes => about(Phrase::CannotKeepAttributes, path),
        Obstacle::Io(error) => about(Phrase::CannotWrite, path).because(&error),
    }
}

/// One line for each fix that is held back, and for each file that is left alone.
fn say_what_is_left(rewriting: &Rewriting, catalog: &Catalog) {
    let held_back = rewriting.held_back.iter().map(|Refusal { message, position }| {
        let place = Message::from(Phrase::NotFixed).with(Field::File, position.as_deref().unwrap_or_default());
        place.with(Field::Other, catalog.say(message))
    });
    let messages = held_back.chain(rewriting.left_alone.values().cloned());
    messages.map(|message| catalog.say(&message)).collect::<IndexSet<_>>().iter().for_each(|line| complain(line));
}

/// False if some file had to be left alone; the others are still fixed.
pub(super) fn fix(programs: &[(PathBuf, Options)], catalog: &Catalog) -> bool {
    let files = programs
        .iter()
        .flat_map(|(main, options)| survey(main, options, &Disk).includes.into_iter().chain([main.clone()]));
    let folders: BTreeSet<PathBuf> = files.filter_map(|file| Some(identity(&file).parent()?.into())).collect();
    folders.iter().for_each(|folder| remove_stale_drafts(folder));

    let obstacles = |path: &Path, bytes: &[u8]| obstacle_to_replacing(path, bytes).map(|it| explained(path, it));
    let rewriting = apply_sure_fixes(programs, &Disk, &obstacles);
    let mut are_all_written = rewriting.left_alone.is_empty();
    for group in rewriting.changed.values().map(|file| file.group).collect::<IndexSet<_>>() {
        let files = || rewriting.changed.iter().filter(|(_, file)| file.group == group);
        let replacements = files().map(|(path, file)| Replacement { path, old: &file.original, new: &file.bytes });
        let messages: Vec<Message> = match replace_files(&replacements.collect::<Vec<_>>()) {
            Ok(()) => files().map(|(path, file)| about(Phrase::Fixed, path).with(Field::Count, file.fixes)).collect(),
            Err((culprit, obstacle)) => {
                are_all_written = false;
                let others = files().filter(|(path, _)| *path != culprit);
                let others = others
                    .map(|(path, _)| about(Phrase::NotFixedWithout, path).with(Field::Other, shown(culprit).display()));
                [explained(culprit, obstacle)].into_iter().chain(others).collect()
            }
        };
        messages.iter().for_each(|message| complain(&catalog.say(message)));
    }
    say_what_is_left(&rewriting, catalog);
    are_all_written
}

/// False if the patch has to leave out some file.
pub(super) fn diff(programs: &[(PathBuf, Options)], output: &Output, catalog: &Catalog) -> Result<bool, Refusal> {
    let obstacles = |path: &Path, bytes: &[u8]| {
        let (encoding, _) = decode(bytes)?.foreign?;
        (encoding == Encoding::Utf16).then(|| about(Phrase::DiffOfUtf16, path))
    };
    let rewriting = apply_sure_fixes(programs, &Disk, &obstacles);
    say_what_is_left(&rewriting, catalog);
    let changed = &rewriting.changed;
    let read: Vec<PathBuf> = changed.keys().cloned().collect();
    // Git takes no path that leads upwards.
    let here = real_path(&working_folder()).unwrap_or_default();
    let base = here.ancestors().find(|folder| read.iter().all(|path| path.starts_with(folder))).unwrap_or(&here);
    if base != here {
        complain(&catalog.say(&Refusal::about_file(Phrase::ApplyPatchIn, base)));
    }
    output.write(&read, |out| {
        changed.iter().try_for_each(|(path, file)| write_patch(path.strip_prefix(base).unwrap_or(path), file, out))
    })?;
    Ok(rewriting.left_alone.is_empty())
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
