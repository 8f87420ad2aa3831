//! What the command needs of the file system besides the text of files.

use std::io;
use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

use super::files::{ReadError, has_extension};

/// LuNA writes it into each build folder, beside a preprocessed copy of the program.
const BUILD_FOLDER_MARK: &str = "Makefile.libucodes";

/// The `.fa` files below a folder, sorted, and the folders that cannot be listed.
/// Hidden folders and LuNA's build folders are passed over, and links to folders are not followed.
pub fn walk_luna_files(folder: &Path, depth: usize) -> impl Iterator<Item = Result<PathBuf, (PathBuf, ReadError)>> {
    let is_wanted = |entry: &DirEntry| {
        let is_built = || entry.file_type().is_dir() && entry.path().join(BUILD_FOLDER_MARK).exists();
        entry.depth() == 0 || !(entry.file_name().to_string_lossy().starts_with('.') || is_built())
    };
    let entries = WalkDir::new(folder).max_depth(depth).sort_by_file_name().into_iter().filter_entry(is_wanted);
    entries.filter_map(move |entry| match entry.map(DirEntry::into_path) {
        Ok(path) => (has_extension(&path, "fa") && !path.is_dir()).then_some(Ok(path)),
        Err(error) => {
            let path = error.path().unwrap_or(folder).to_owned();
            Some(Err((path, io::Error::from(error).into())))
        }
    })
}

/// Those of [`walk_luna_files`] that are regular files.
pub fn luna_files_below(folder: &Path, depth: usize) -> impl Iterator<Item = PathBuf> {
    walk_luna_files(folder, depth).flatten().filter(|path| path.is_file())
}

pub fn is_folder(path: &Path) -> bool {
    path.is_dir()
}

pub fn exists(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

/// With links resolved; `None` if there is no such file.
pub fn real_path(path: &Path) -> Option<PathBuf> {
    path.canonicalize().ok()
}

pub fn working_folder() -> PathBuf {
    std::env::current_dir().unwrap_or_default()
}

/// From the working folder, if the file lies below it.
pub fn shown(path: &Path) -> PathBuf {
    real_path(&working_folder()).and_then(|here| path.strip_prefix(here).ok()).unwrap_or(path).into()
}

/// The same for all paths to one file, whether or not it exists.
pub fn identity(path: &Path) -> PathBuf {
    let in_real_folder = || Some(real_path(path.parent()?)?.join(path.file_name()?));
    real_path(path).or_else(in_real_folder).unwrap_or_else(|| super::normalize(path))
}

/// Where code hosts count paths from: the repository of the working folder if it holds the file, else that of the
/// file, else the working folder. `None` if the file lies outside all of them.
pub fn project_root(file: &Path) -> Option<PathBuf> {
    let (here, file) = (working_folder(), absolute(file));
    let repository = |start: &Path| start.ancestors().find(|folder| exists(&folder.join(".git"))).map(PathBuf::from);
    [repository(&here), repository(&file), Some(here)].into_iter().flatten().find(|root| file.starts_with(root))
}

/// With the links among its folders resolved, as they are in the working folder.
pub fn absolute(path: &Path) -> PathBuf {
    let joined = working_folder().join(path);
    let in_real_folder = || Some(real_path(joined.parent()?)?.join(joined.file_name()?));
    in_real_folder().unwrap_or_else(|| super::normalize(&joined))
}

/// From its [`project_root`], if it has one.
pub fn project_path(file: &Path) -> PathBuf {
    let whole = absolute(file);
    project_root(file).and_then(|root| whole.strip_prefix(root).ok()).unwrap_or(&whole).into()
}
