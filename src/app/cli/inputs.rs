//! From the paths on the command line to the programs to check.

use std::path::{Path, PathBuf};

use crate::app::settings::{Layers, Settings};
use crate::base::finding::{Field, Message, Phrase, Refusal};
use crate::base::source::{Disk, Overlay, has_extension, luna_files_below, normalize, read_limited};
use crate::check::{programs_among, survey};

const STDIN_NAME: &str = "<stdin>";

/// Standard input counts as a file in the working directory.
pub(super) fn single(path: &Path) -> Result<(PathBuf, Overlay<'static>), Refusal> {
    if path != Path::new("-") {
        return Ok((path.into(), Overlay::new(&Disk)));
    }
    let name = Path::new(STDIN_NAME);
    let text = read_limited(std::io::stdin()).map_err(|error| Refusal::unreadable(name, &error))?;
    Ok((name.into(), Overlay::new(&Disk).with(name, &text)))
}

pub(super) struct Inputs {
    pub programs: Vec<PathBuf>,
    pub files: Overlay<'static>,
    /// With the `.cpp` paths added.
    pub flags: Settings,
}

pub(super) fn gather(paths: &[PathBuf], flags: &Settings) -> Result<Inputs, Refusal> {
    let mut inputs = Inputs { programs: Vec::new(), files: Overlay::new(&Disk), flags: flags.clone() };
    let mut seen = std::collections::HashSet::new();
    for path in paths.iter().filter(|path| seen.insert(path.as_path())) {
        if path == Path::new("-") {
            let (name, files) = single(path)?;
            inputs.programs.push(name);
            inputs.files = files;
        } else if path.is_dir() {
            inputs.programs.extend(programs_below(path, flags)?);
        } else if has_extension(path, "cpp") {
            inputs.flags.cpp_source.push(path.clone());
        } else {
            inputs.programs.push(path.clone());
        }
    }
    let mut seen = std::collections::HashSet::new();
    inputs.programs.retain(|path| seen.insert(normalize(path)));
    if inputs.programs.is_empty() {
        let named: Vec<_> = paths.iter().map(|path| path.to_string_lossy()).collect();
        return Err(Message::from(Phrase::NoPrograms).with(Field::File, named.join(", ")).into());
    }
    Ok(inputs)
}

fn programs_below(folder: &Path, flags: &Settings) -> Result<Vec<PathBuf>, Refusal> {
    let surveys = luna_files_below(folder, usize::MAX).map(|path| {
        let options = Layers::find(path.parent().unwrap_or(folder), flags, &Disk)?.options()?;
        Ok((normalize(&path), survey(&path, &options, &Disk)))
    });
    Ok(programs_among(surveys.collect::<Result<_, Refusal>>()?))
}
