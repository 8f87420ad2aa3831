//! The open documents, the programs that they belong to, and the latest analysis of each.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use lsp_types::{Location, TextDocumentContentChangeEvent, Uri};

use super::convert;
use crate::app::settings::{FILE_NAME, Layers, Settings};
use crate::base::finding::{Message, Phrase, Refusal};
use crate::base::source::{
    Disk, FileId, Files, Overlay, SourceFile, Span, decode, has_extension, luna_files_below, normalize,
};
use crate::check::{Analysis, Options, analyze, survey};
use crate::report::{Catalog, Language};

pub(super) struct Document {
    pub uri: Uri,
    pub version: i32,
    text: String,
}

pub(super) struct Checked {
    pub options: Options,
    pub catalog: Catalog,
    pub result: Result<Analysis, Refusal>,
}

pub(super) struct Workspace {
    flags: Settings,
    pub language: Language,
    pub roots: Vec<PathBuf>,
    pub documents: BTreeMap<PathBuf, Document>,
    /// By main file.
    pub programs: BTreeMap<PathBuf, Checked>,
    /// The main file for each open LuNA document.
    owners: BTreeMap<PathBuf, PathBuf>,
    changed: BTreeSet<PathBuf>,
    /// Something has happened since diagnostics were last published.
    pub has_news: bool,
}

/// A document that was never saved gets a path of its own, in a folder that does not exist.
fn path_of(uri: &Uri) -> PathBuf {
    convert::path(uri).unwrap_or_else(|| Path::new("/unsaved").join(uri.as_str().replace('/', "_")))
}

fn is_luna(path: &Path) -> bool {
    !["cpp", "cc", "c", "h", "hpp", "toml"].iter().any(|extension| has_extension(path, extension))
}

impl Checked {
    fn reads(&self, path: &Path) -> bool {
        let Ok(analysis) = &self.result else { return true };
        analysis.sources.iter().map(|(_, file)| &file.path).chain(&analysis.missing).any(|read| normalize(read) == path)
    }
}

impl Workspace {
    pub fn new(flags: &Settings) -> Self {
        let (roots, documents, programs, owners, changed) = Default::default();
        Workspace {
            flags: flags.clone(),
            language: Language::En,
            roots,
            documents,
            programs,
            owners,
            changed,
            has_news: false,
        }
    }

    pub fn open(&mut self, uri: Uri, version: i32, text: String) {
        self.touch(path_of(&uri));
        self.documents.insert(path_of(&uri), Document { uri, version, text });
        self.owners.clear();
    }

    /// We ask for whole texts, and still take ranges from a client that sends them.
    pub fn change(&mut self, uri: &Uri, version: i32, changes: Vec<TextDocumentContentChangeEvent>) {
        let path = path_of(uri);
        let Some(document) = self.documents.get_mut(&path) else { return };
        document.version = version;
        for change in changes {
            let Some(range) = change.range else {
                document.text = change.text;
                continue;
            };
            let file = SourceFile::new("", &path, document.text.replace("\r\n", "\n"));
            let [start, end] = [range.start, range.end].map(|position| convert::offset(&file, position) as usize);
            document.text = [&file.text[..start], &change.text, &file.text[end.max(start)..]].concat();
        }
        self.touch(path);
    }

    pub fn close(&mut self, uri: &Uri) {
        self.documents.remove(&path_of(uri));
        self.owners.clear();
        self.touch(path_of(uri));
    }

    pub fn changed_on_disk(&mut self) {
        self.programs.clear();
        self.owners.clear();
        self.has_news = true;
    }

    fn touch(&mut self, path: PathBuf) {
        self.changed.insert(path);
        self.has_news = true;
    }

    pub fn files(&self) -> Overlay<'static> {
        self.documents
            .iter()
            .fold(Overlay::new(&Disk), |files, (path, document)| files.with(path, document.text.as_bytes()))
    }

    /// Checks every program that an open document belongs to and that has changed.
    pub fn refresh(&mut self) {
        let changed = std::mem::take(&mut self.changed);
        let is_affected = |checked: &Checked| {
            changed.iter().any(|path| !is_luna(path) || path.ends_with(FILE_NAME) || checked.reads(path))
        };
        self.programs.retain(|_, checked| !is_affected(checked));
        self.owners.retain(|_, main| self.programs.contains_key(main));
        let files = self.files();
        for path in self.documents.keys().filter(|path| is_luna(path)) {
            if !self.owners.contains_key(path) {
                self.owners.insert(path.clone(), self.owner(path, &files));
            }
        }
        let mains: BTreeSet<PathBuf> = self.owners.values().cloned().collect();
        self.programs.retain(|main, _| mains.contains(main));
        for main in mains {
            if !self.programs.contains_key(&main) {
                let checked = self.check(&main, &files);
                self.programs.insert(main, checked);
            }
        }
    }

    fn layers(&self, main: &Path, files: &Overlay) -> Result<Layers, Refusal> {
        Layers::find(main.parent().unwrap_or(main), &self.flags, files)
    }

    /// The program that includes the file, looked for among open documents and then in its folder and those above.
    fn owner(&self, path: &Path, files: &Overlay) -> PathBuf {
        const FOLDERS_ABOVE: usize = 3;
        const MOST_CANDIDATES: usize = 200;
        let look = |main: &Path| {
            survey(main, &self.layers(main, files).and_then(|layers| layers.options()).unwrap_or_default(), files)
        };
        let is_program = look(path).has_entry;
        let root = self.roots.iter().find(|root| path.starts_with(root));
        let folders = path
            .ancestors()
            .skip(1)
            .take(1 + FOLDERS_ABOVE)
            .filter(|folder| root.is_none_or(|root| folder.starts_with(root)));
        let nearby = folders
            .flat_map(|folder| luna_files_below(folder, 1))
            .chain(root.into_iter().flat_map(|root| luna_files_below(root, FOLDERS_ABOVE)));
        let open = self.documents.keys().filter(|open| is_luna(open)).cloned();
        // Only a file that spells out the name can include it, which spares preprocessing the others.
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let spells_name = |main: &PathBuf| {
            files
                .read(main)
                .ok()
                .and_then(|bytes| decode(&bytes))
                .is_some_and(|decoded| decoded.text.contains(&format!("{name}\"")))
        };
        let mut candidates = open
            .chain(nearby)
            .take(if is_program { MOST_CANDIDATES / 10 } else { MOST_CANDIDATES })
            .filter(|main| main != path && (!is_program || spells_name(main)));
        let includes = |main: &PathBuf| {
            Some(look(main))
                .is_some_and(|survey| survey.has_entry && survey.includes.iter().any(|include| include == path))
        };
        candidates.find(includes).unwrap_or_else(|| path.into())
    }

    fn check(&self, main: &Path, files: &Overlay) -> Checked {
        let setup =
            self.layers(main, files).and_then(|layers| Ok((layers.options()?, layers.catalog(self.language, files)?)));
        let (mut options, catalog) = match setup {
            Ok(setup) => setup,
            Err(refusal) => {
                return Checked {
                    options: Options::default(),
                    catalog: Catalog::new(self.language),
                    result: Err(refusal),
                };
            }
        };
        (options.extras.outline, options.extras.remedies, options.extras.unfreed) = (true, true, true);
        let result = catch_unwind(AssertUnwindSafe(|| analyze(main, &options, files)));
        Checked {
            result: result.unwrap_or_else(|_| Err(Message::from(Phrase::InternalError).into())),
            options,
            catalog,
        }
    }

    /// The main file and the analysis through which a document is checked, and its file in that.
    pub fn find(&self, uri: &Uri) -> Option<(&Path, &Checked, &Analysis, FileId)> {
        let path = path_of(uri);
        let (main, checked) = self.programs.get_key_value(self.owners.get(&path)?)?;
        let analysis = checked.result.as_ref().ok()?;
        Some((main, checked, analysis, analysis.sources.iter().find(|(_, file)| normalize(&file.path) == path)?.0))
    }

    /// As the editor spells it, if the file is open.
    pub fn uri(&self, path: &Path) -> Option<Uri> {
        self.documents.get(&normalize(path)).map(|document| document.uri.clone()).or_else(|| convert::uri(path))
    }

    pub fn location(&self, analysis: &Analysis, span: Span) -> Option<Location> {
        let file = analysis.sources.file(span.file);
        Some(Location::new(self.uri(&file.path)?, convert::range(file, span)))
    }
}
