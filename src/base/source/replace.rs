//! Replacing a file in one step, by a draft beside it that has its owner, its mode and its extended attributes.

use std::fs::{File, Metadata, TryLockError};
use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use tempfile::NamedTempFile;

const DRAFT_PREFIX: &str = ".luna-check";
const DRAFT_SUFFIX: &str = ".draft";
const RANDOM_CHARACTERS: usize = 6;

/// Why a file is left as it is.
#[derive(Debug)]
pub enum Obstacle {
    Changed,
    /// Its other names would keep the old text.
    HardLinks,
    Owner,
    Attributes,
    Io(io::Error),
}

impl From<io::Error> for Obstacle {
    fn from(error: io::Error) -> Self {
        Obstacle::Io(error)
    }
}

/// The path has its links resolved, so they go on pointing to the file.
pub struct Replacement<'a> {
    pub path: &'a Path,
    pub old: &'a [u8],
    pub new: &'a [u8],
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// It is locked for as long as it is open, which tells it from one that a killed run has left.
fn draft(path: &Path, bytes: &[u8]) -> Result<NamedTempFile, Obstacle> {
    let old = match File::options().read(true).write(true).open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        opened => Some(opened?),
    };
    let mut builder = tempfile::Builder::new();
    builder.prefix(DRAFT_PREFIX).suffix(DRAFT_SUFFIX).rand_bytes(RANDOM_CHARACTERS);
    #[cfg(unix)]
    if old.is_none() {
        // The umask applies, as to any new file.
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    }
    let draft = builder.tempfile_in(folder_of(path))?;
    draft.as_file().try_lock().ok();
    draft.as_file().write_all(bytes)?;
    if let Some(old) = old {
        let metadata = old.metadata()?;
        if metadata.permissions().readonly() {
            return Err(Obstacle::Io(io::ErrorKind::PermissionDenied.into()));
        }
        make_alike(draft.as_file(), &old, &metadata)?;
        draft.as_file().set_permissions(metadata.permissions())?;
        draft.as_file().sync_all()?;
    }
    Ok(draft)
}

#[cfg(unix)]
fn make_alike(draft: &File, old: &File, metadata: &Metadata) -> Result<(), Obstacle> {
    use std::os::unix::fs::{MetadataExt, fchown};

    use xattr::FileExt;

    if metadata.nlink() > 1 {
        return Err(Obstacle::HardLinks);
    }
    let own = draft.metadata()?;
    if (own.uid(), own.gid()) != (metadata.uid(), metadata.gid()) {
        fchown(draft, Some(metadata.uid()), Some(metadata.gid())).map_err(|_| Obstacle::Owner)?;
    }
    let names = |file: &File| match file.list_xattr() {
        Err(error) if error.kind() == io::ErrorKind::Unsupported => Ok(Vec::new()),
        listed => listed.map(Vec::from_iter),
    };
    // The draft may have inherited an access list from its folder.
    let copy = |name| match old.get_xattr(&name)? {
        value if value == draft.get_xattr(&name)? => Ok(()),
        Some(value) => draft.set_xattr(&name, &value),
        None => draft.remove_xattr(&name),
    };
    names(old)?.into_iter().chain(names(draft)?).try_for_each(copy).map_err(|_| Obstacle::Attributes)
}

#[cfg(not(unix))]
fn make_alike(_: &File, _: &File, _: &Metadata) -> Result<(), Obstacle> {
    Ok(())
}

fn put_in_place(draft: NamedTempFile, path: &Path) -> Result<(), Obstacle> {
    draft.persist(path).map(drop).map_err(|failure| failure.error.into())
}

/// Tries all but the last step of replacing the file.
pub fn obstacle_to_replacing(path: &Path, bytes: &[u8]) -> Option<Obstacle> {
    draft(path, bytes).err()
}

/// All of them or none. The error names the file that stood in the way.
pub fn replace_files<'a>(files: &[Replacement<'a>]) -> Result<(), (&'a Path, Obstacle)> {
    let drafts = files.iter().map(|file| draft(file.path, file.new).map_err(|obstacle| (file.path, obstacle)));
    let drafts: Vec<NamedTempFile> = drafts.collect::<Result<_, _>>()?;
    if let Some(file) = files.iter().find(|file| !std::fs::read(file.path).is_ok_and(|now| now == file.old)) {
        return Err((file.path, Obstacle::Changed));
    }
    for (done, (file, new)) in files.iter().zip(drafts).enumerate() {
        if let Err(obstacle) = put_in_place(new, file.path) {
            for earlier in &files[..done] {
                draft(earlier.path, earlier.old).and_then(|old| put_in_place(old, earlier.path)).ok();
            }
            return Err((file.path, obstacle));
        }
    }
    Ok(())
}

/// A write that fails leaves the file as it was. One that cannot be replaced, such as a pipe, a file with hard links or
/// one in a closed folder, is written in place.
pub fn write_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let real = super::real_path(path);
    // `/dev/stdout` may lead to a regular file, which must stay the one that the shell has open.
    let is_device = ["/dev", "/proc"].iter().any(|folder| path.starts_with(folder)) && !path.starts_with("/dev/shm");
    if is_device || (super::exists(path) && !real.as_ref().is_some_and(|real| real.is_file())) {
        return std::fs::write(path, bytes);
    }
    let path = real.as_deref().unwrap_or(path);
    remove_stale_drafts(folder_of(path));
    match draft(path, bytes).and_then(|draft| put_in_place(draft, path)) {
        Ok(()) => Ok(()),
        Err(Obstacle::Io(error))
            if !matches!(error.kind(), io::ErrorKind::PermissionDenied | io::ErrorKind::ResourceBusy) =>
        {
            Err(error)
        }
        Err(_) => {
            let old = std::fs::read(path);
            std::fs::write(path, bytes).inspect_err(|_| drop(old.and_then(|old| std::fs::write(path, old))))
        }
    }
}

/// Earlier releases gave a draft no suffix. A capital tells one of those from a word, as in `.luna-checkignore`.
fn is_draft(name: &str) -> bool {
    let Some(rest) = name.strip_prefix(DRAFT_PREFIX) else { return false };
    let random = rest.strip_suffix(DRAFT_SUFFIX).or(Some(rest).filter(|rest| rest.contains(char::is_uppercase)));
    random.is_some_and(|it| it.len() == RANDOM_CHARACTERS && it.bytes().all(|byte| byte.is_ascii_alphanumeric()))
}

/// Those that a killed run has left.
pub fn remove_stale_drafts(folder: &Path) {
    const LONGEST_WRITE: Duration = Duration::from_secs(600);
    let is_stale = |path: &Path| {
        let metadata = path.symlink_metadata().ok().filter(Metadata::is_file)?;
        let is_old = metadata.modified().ok()?.elapsed().is_ok_and(|age| age > LONGEST_WRITE);
        Some(match File::open(path).ok()?.try_lock() {
            // An empty one may be just about to be locked.
            Ok(()) => is_old || metadata.len() > 0,
            Err(TryLockError::WouldBlock) => false,
            Err(TryLockError::Error(_)) => is_old,
        })
    };
    for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().to_str().is_some_and(is_draft) && is_stale(&entry.path()) == Some(true) {
            std::fs::remove_file(entry.path()).ok();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn if_one_file_has_changed_none_is_replaced() {
        let folder = tempfile::tempdir().unwrap();
        let [library, main] = ["library.fa", "main.fa"].map(|name| folder.path().join(name));
        std::fs::write(&library, "as it was read").unwrap();
        std::fs::write(&main, "typed meanwhile").unwrap();
        let files = [&library, &main].map(|path| Replacement { path, old: b"as it was read", new: b"fixed" });
        let texts = || [&library, &main].map(|path| std::fs::read_to_string(path).unwrap());
        assert!(matches!(replace_files(&files), Err((path, Obstacle::Changed)) if path == main));
        assert_eq!(texts(), ["as it was read", "typed meanwhile"]);
        std::fs::write(&main, "as it was read").unwrap();
        replace_files(&files).unwrap();
        assert_eq!((texts(), folder.path().read_dir().unwrap().count()), (["fixed".into(), "fixed".into()], 2));
    }

    #[test]
    fn a_draft_is_stale_only_once_its_run_has_ended() {
        let folder = tempfile::tempdir().unwrap();
        let (open, path) = draft(&folder.path().join("main.fa"), b"text").unwrap().keep().unwrap();
        remove_stale_drafts(folder.path());
        assert!(path.exists());
        open.unlock().unwrap();
        remove_stale_drafts(folder.path());
        assert!(!path.exists());
    }
}
