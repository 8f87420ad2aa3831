//! From the paths on the command line to the programs to check.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::exclusions::Exclusions;
use crate::app::project::{Nearby, Setup};
use crate::app::settings::{Layers, Settings};
use crate::base::finding::{Field, Message, Phrase, Refusal};
use crate::base::source::{Disk, Overlay, exists, has_extension, is_folder, normalize, read_limited, walk_luna_files};
use crate::check::{Options, Project, programs_among};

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
    pub has_folder: bool,
    /// Files in the folders that are no programs, and that no program in the same folder includes.
    pub libraries: Vec<PathBuf>,
    /// Folders that could not be listed.
    pub unreadable: Vec<(PathBuf, Refusal)>,
    project: OnceLock<Arc<dyn Project>>,
}

pub(super) fn gather(paths: &[PathBuf], flags: &Settings) -> Result<Inputs, Refusal> {
    let mut inputs = Inputs {
        programs: Vec::new(),
        files: Overlay::new(&Disk),
        flags: flags.clone(),
        has_folder: false,
        libraries: Vec::new(),
        unreadable: Vec::new(),
        project: OnceLock::new(),
    };
    let mut seen = std::collections::HashSet::new();
    for path in paths.iter().filter(|path| seen.insert(path.as_path())) {
        if path == Path::new("-") {
            let (name, files) = single(path)?;
            inputs.programs.push(name);
            inputs.files = files;
        } else if is_folder(path) {
            inputs.add_folder(path, flags)?;
        } else if !inputs.has_folder && inputs.programs.len() == 1 && is_program_argument(path) {
            return Err(Refusal::about_file(Phrase::ArgumentAsPath, path).into());
        } else if has_extension(path, "cpp") {
            inputs.flags.cpp_source.push(path.clone());
        } else {
            inputs.programs.push(path.clone());
        }
    }
    let mut seen = std::collections::HashSet::new();
    inputs.programs.retain(|path| seen.insert(normalize(path)));
    if inputs.programs.is_empty() {
        if let Some((_, refusal)) = inputs.unreadable.pop() {
            return Err(refusal);
        }
        let allows_none = |path: &PathBuf| {
            is_folder(path) && Layers::find(path, flags, &Disk).is_ok_and(|layers| layers.is_on(|it| it.allow_empty))
        };
        if paths.iter().any(allows_none) {
            return Ok(inputs);
        }
        let named: Vec<_> = paths.iter().map(|path| path.to_string_lossy()).collect();
        return Err(Message::from(Phrase::NoPrograms).with(Field::File, named.join(", ")).into());
    }
    Ok(inputs)
}

/// As in `luna-check main.fa 5`, typed in the way that LuNA itself is run.
fn is_program_argument(path: &Path) -> bool {
    let is_like_a_source = has_extension(path, "fa") || has_extension(path, "cpp") || path.components().count() > 1;
    !is_like_a_source && !exists(path)
}

impl Inputs {
    pub fn options(&self, layers: &Layers) -> Result<Options, Refusal> {
        let find = || Nearby::project(Setup::Flags(self.flags.clone().into()), self.programs.clone(), Vec::new());
        Ok(Options { project: Some(self.project.get_or_init(find).clone()), ..layers.options()? })
    }

    fn add_folder(&mut self, folder: &Path, flags: &Settings) -> Result<(), Refusal> {
        let (mut candidates, outer) = (Vec::new(), Layers::find(folder, flags, &Disk)?);
        let exclusions = [Exclusions::new(flags, folder)?, Exclusions::new(&outer.file, folder)?];
        for entry in walk_luna_files(folder, usize::MAX) {
            match entry {
                Ok(path) | Err((path, _)) if exclusions.iter().any(|own| own.cover(&path)) => {}
                Ok(path) => {
                    let layers = Layers::find(path.parent().unwrap_or(folder), flags, &Disk)?;
                    if layers.file.home == outer.file.home || !Exclusions::new(&layers.file, folder)?.cover(&path) {
                        candidates.push((normalize(&path), layers.options()?));
                    }
                }
                Err((path, error)) => self.unreadable.push((normalize(&path), Refusal::unreadable(&path, &error))),
            }
        }
        let census = programs_among(&candidates, &Disk);
        self.programs.extend(census.programs);
        self.libraries.extend(census.libraries);
        self.has_folder = true;
        Ok(())
    }
}
