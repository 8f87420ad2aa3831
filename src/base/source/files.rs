//! Where the bytes come from: the disk, or an editor's unsaved text in front of it.

use std::collections::HashMap;
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use crate::base::limits::Limit;

#[derive(Debug)]
pub enum ReadError {
    Missing,
    Folder,
    /// A device, a pipe or a socket: reading it might never end.
    Special,
    TooLarge,
    Other(io::Error),
}

impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => ReadError::Missing,
            _ => ReadError::Other(error),
        }
    }
}

pub trait Files: Sync {
    fn read(&self, path: &Path) -> Result<Vec<u8>, ReadError>;

    /// What lies directly in `folder`, sorted.
    fn list(&self, folder: &Path) -> Result<Vec<PathBuf>, ReadError>;

    /// For a text that an editor has decoded: the bytes on disk, which are what LuNA will read.
    fn saved(&self, _: &Path) -> Option<Vec<u8>> {
        None
    }
}

pub struct Disk;

impl Files for Disk {
    fn read(&self, path: &Path) -> Result<Vec<u8>, ReadError> {
        // Asked before opening, because opening a pipe already blocks.
        let metadata = std::fs::metadata(path)?;
        match metadata.file_type() {
            kind if kind.is_dir() => Err(ReadError::Folder),
            kind if !kind.is_file() => Err(ReadError::Special),
            _ if metadata.len() > Limit::FileSize.value() as u64 => Err(ReadError::TooLarge),
            _ => read_limited(std::fs::File::open(path)?),
        }
    }

    fn list(&self, folder: &Path) -> Result<Vec<PathBuf>, ReadError> {
        let entries = std::fs::read_dir(if folder.as_os_str().is_empty() { Path::new(".") } else { folder })?;
        let mut paths: Vec<PathBuf> = entries.flatten().map(|entry| folder.join(entry.file_name())).collect();
        paths.sort();
        Ok(paths)
    }
}

pub fn read_limited(reader: impl Read) -> Result<Vec<u8>, ReadError> {
    let mut bytes = Vec::new();
    reader.take(Limit::FileSize.value() as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > Limit::FileSize.value() { Err(ReadError::TooLarge) } else { Ok(bytes) }
}

/// A world without files.
pub struct Nothing;

impl Files for Nothing {
    fn read(&self, _: &Path) -> Result<Vec<u8>, ReadError> {
        Err(ReadError::Missing)
    }

    fn list(&self, _: &Path) -> Result<Vec<PathBuf>, ReadError> {
        Ok(Vec::new())
    }
}

/// Texts in memory that hide the files of the same path.
#[derive(Clone)]
pub struct Overlay<'a> {
    below: &'a dyn Files,
    texts: HashMap<PathBuf, Arc<[u8]>>,
}

impl<'a> Overlay<'a> {
    pub fn new(below: &'a dyn Files) -> Self {
        Overlay { below, texts: HashMap::new() }
    }

    pub fn with(mut self, path: &Path, text: &[u8]) -> Self {
        self.texts.insert(normalize(path), text.into());
        self
    }
}

impl Files for Overlay<'_> {
    fn saved(&self, path: &Path) -> Option<Vec<u8>> {
        self.below.saved(path)
    }

    fn read(&self, path: &Path) -> Result<Vec<u8>, ReadError> {
        self.texts.get(&normalize(path)).map_or_else(|| self.below.read(path), |text| read_limited(&text[..]))
    }

    fn list(&self, folder: &Path) -> Result<Vec<PathBuf>, ReadError> {
        let here = normalize(folder);
        let unsaved = self.texts.keys().filter(|path| path.parent() == Some(&here));
        let mut paths: Vec<PathBuf> = unsaved.filter_map(|path| Some(folder.join(path.file_name()?))).collect();
        match self.below.list(folder) {
            Ok(saved) => paths.extend(saved),
            Err(error) if paths.is_empty() => return Err(error),
            Err(_) => {}
        }
        paths.sort();
        paths.dedup();
        Ok(paths)
    }
}

/// Resolves `.` and `..` by spelling alone, so that two ways to write a path compare equal.
pub fn normalize(path: &Path) -> PathBuf {
    let mut result = PathBuf::new();
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir if result.file_name().is_some() => drop(result.pop()),
            _ => result.push(part),
        }
    }
    result
}

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own == extension)
}
