//! The open documents, which hide the files on disk under whatever path those are reached.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use lsp_types::{DidChangeTextDocumentParams, TextDocumentItem, Uri};

use super::convert;
use crate::base::source::{Disk, Files, Overlay, ReadError, SourceFile, has_extension, identity, read_limited};

#[derive(Clone)]
pub(super) struct Document {
    pub uri: Uri,
    pub version: i32,
    /// With the path under which it was opened.
    pub file: Arc<SourceFile>,
    pub is_luna: bool,
}

/// By the identity of each file.
#[derive(Clone, Default)]
pub(super) struct Documents(pub BTreeMap<PathBuf, Document>);

/// A document that was never saved gets a path of its own, in a folder that does not exist.
fn path_of(uri: &Uri) -> PathBuf {
    convert::path(uri).unwrap_or_else(|| Path::new("/unsaved").join(uri.as_str().replace('/', "_")))
}

pub(super) fn key(uri: &Uri) -> PathBuf {
    identity(&path_of(uri))
}

fn source(path: &Path, text: &str) -> Arc<SourceFile> {
    SourceFile::new("", path, text.replace("\r\n", "\n").replace('\r', "\n")).into()
}

impl Documents {
    pub fn open(&mut self, TextDocumentItem { uri, language_id, version, text }: TextDocumentItem) {
        let path = path_of(&uri);
        // Editors that do not know LuNA call its files anything.
        let is_luna = match language_id.as_str() {
            "luna" => true,
            "c" | "cpp" | "cuda-cpp" | "toml" => has_extension(&path, "fa"),
            _ => ["fa", "inc"].iter().any(|extension| has_extension(&path, extension)),
        };
        self.0.insert(key(&uri), Document { uri, version, file: source(&path, &text), is_luna });
    }

    pub fn change(
        &mut self,
        DidChangeTextDocumentParams { text_document, content_changes }: DidChangeTextDocumentParams,
    ) {
        let Some(Document { version, file, .. }) = self.0.get_mut(&key(&text_document.uri)) else { return };
        *version = text_document.version;
        for change in content_changes {
            let ends = change.range.map(|range| [range.start, range.end].map(|at| convert::offset(file, at) as usize));
            let [start, end] = ends.unwrap_or([0, file.text.len()]);
            *file = source(&file.path, &[&file.text[..start], &change.text, &file.text[end.max(start)..]].concat());
        }
    }

    pub fn close(&mut self, uri: &Uri) {
        self.0.remove(&key(uri));
    }

    pub fn get(&self, uri: &Uri) -> Option<&Document> {
        self.0.get(&key(uri))
    }

    pub fn luna(&self) -> impl Iterator<Item = (&PathBuf, &Document)> {
        self.0.iter().filter(|(_, document)| document.is_luna)
    }

    /// The files that are open in only one of the two, or with another text.
    pub fn differences<'a>(&'a self, other: &'a Documents) -> impl Iterator<Item = (&'a PathBuf, &'a Document)> {
        let text = |documents: &Documents, key: &PathBuf| documents.0.get(key).map(|it| Arc::as_ptr(&it.file));
        self.0.iter().chain(&other.0).filter(move |(key, _)| text(self, key) != text(other, key))
    }
}

impl Files for Documents {
    fn read(&self, path: &Path) -> Result<Vec<u8>, ReadError> {
        self.0.get(&identity(path)).map_or_else(|| Disk.read(path), |open| read_limited(open.file.text.as_bytes()))
    }

    fn list(&self, folder: &Path) -> Result<Vec<PathBuf>, ReadError> {
        self.0.values().fold(Overlay::new(&Disk), |files, open| files.with(&open.file.path, &[])).list(folder)
    }

    fn saved(&self, path: &Path) -> Option<Vec<u8>> {
        self.0.get(&identity(path)).and_then(|_| Disk.read(path).ok())
    }
}
