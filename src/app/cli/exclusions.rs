//! `--exclude`: which files of a folder are left out.

use std::path::{Path, PathBuf};

use globset::{GlobBuilder, GlobMatcher};

use crate::app::settings::Settings;
use crate::base::finding::{Field, Message, Phrase, Refusal};
use crate::base::source::{normalize, working_folder};

pub(super) struct Exclusions {
    /// Each with whether it is a path rather than a name at any depth.
    globs: Vec<(GlobMatcher, bool)>,
    /// Where a path may start from.
    anchors: Vec<PathBuf>,
    folder: PathBuf,
}

fn whole(path: &Path) -> PathBuf {
    normalize(&working_folder().join(path))
}

impl Exclusions {
    /// For the files below `folder`.
    pub fn new(settings: &Settings, folder: &Path) -> Result<Self, Refusal> {
        let compiled = settings.exclude.iter().map(|text| {
            let pattern = text.trim_end_matches('/');
            let glob = GlobBuilder::new(pattern.trim_start_matches("./")).literal_separator(true).build();
            let malformed = |error: globset::Error| {
                Message::from(Phrase::BadGlob).with(Field::Name, text).with(Field::Found, error.kind())
            };
            Ok((glob.map_err(malformed)?.compile_matcher(), pattern.contains('/')))
        });
        let anchors = vec![whole(&settings.home), whole(folder), PathBuf::new()];
        Ok(Exclusions { globs: compiled.collect::<Result<_, Message>>()?, anchors, folder: whole(folder) })
    }

    /// A file is left out with the folder that holds it.
    pub fn cover(&self, file: &Path) -> bool {
        let file = whole(file);
        let is_inside = |part: &&Path| self.anchors[..2].iter().any(|it| part.starts_with(it) && part != it);
        self.globs.iter().any(|(glob, is_path)| match is_path {
            true => (file.ancestors().filter(is_inside)).any(|part| {
                self.anchors.iter().filter_map(|it| part.strip_prefix(it).ok()).any(|it| glob.is_match(it))
            }),
            false => file.strip_prefix(&self.folder).unwrap_or(&file).iter().any(|name| glob.is_match(name)),
        })
    }
}
