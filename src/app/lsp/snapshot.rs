//! The latest check of each program, and its places in the text as it is now.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use lsp_types::{Location, Range, Uri};

use super::capabilities::Client;
use super::convert;
use super::documents::{Document, Documents, key};
use crate::base::finding::{Fix, Refusal};
use crate::base::source::{FileId, Span, identity};
use crate::base::threads::Cancellation;
use crate::check::{Analysis, Fixer, Options, Symbol};
use crate::report::{Catalog, Wording};

pub(super) struct Checked {
    pub main: PathBuf,
    options: Options,
    pub catalog: Catalog,
    pub result: Result<Analysis, Refusal>,
    /// Those of the files that it has read, in their order, and then of those that it has looked for in vain.
    pub identities: Vec<PathBuf>,
    /// For each cause, once they are asked for.
    pub fixes: Vec<OnceLock<Vec<Fix>>>,
}

impl Checked {
    pub fn new(main: &Path, options: Options, catalog: Catalog, result: Result<Analysis, Refusal>) -> Self {
        let paths = result.iter().flat_map(|it| it.sources.iter().map(|(_, file)| &file.path).chain(&it.missing));
        let identities = paths.map(|path| identity(path)).collect();
        let fixes = result.iter().flat_map(|analysis| &analysis.causes).map(|_| OnceLock::new()).collect();
        Checked { main: main.into(), options, catalog, result, identities, fixes }
    }

    pub fn depends_on(&self, key: &PathBuf) -> bool {
        self.result.is_err() || self.identities.contains(key)
    }

    pub fn is_program_of(&self, key: &PathBuf) -> bool {
        self.depends_on(key) && self.result.as_ref().is_ok_and(|it| it.entry.sub.is_some() || it.is_incomplete)
    }

    /// Not if the text could not even be preprocessed.
    pub fn has_names(&self) -> bool {
        self.result.as_ref().is_ok_and(|analysis| !analysis.program.subs.is_empty())
    }
}

#[derive(Default)]
pub(super) struct Snapshot {
    pub generation: u64,
    pub disk_generation: u64,
    pub documents: Documents,
    /// By main file.
    pub programs: BTreeMap<PathBuf, Arc<Checked>>,
    /// The same, but for a check without names the last one that had them.
    pub outlined: BTreeMap<PathBuf, Arc<Checked>>,
    /// The main file for each open LuNA document.
    pub owners: BTreeMap<PathBuf, PathBuf>,
    pub took: Duration,
}

impl Snapshot {
    pub fn knows(&self, uri: &Uri) -> bool {
        self.documents.get(uri).is_some()
    }
}

/// All that a request is answered from. The documents may be newer than the snapshot.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub snapshot: &'a Snapshot,
    pub documents: &'a Documents,
    pub client: &'a Client,
    pub cancellation: &'a Cancellation,
}

/// Two texts that are the same up to `start`, and again from `ends[0]` in the old one and `ends[1]` in the new one.
#[derive(Clone, Copy)]
struct Shift {
    start: u32,
    ends: [u32; 2],
}

impl Shift {
    fn new(old: &str, new: &str) -> Self {
        let start = old.bytes().zip(new.bytes()).take_while(|(a, b)| a == b).count();
        let tail = old.bytes().skip(start).rev().zip(new.bytes().skip(start).rev()).take_while(|(a, b)| a == b).count();
        Shift { start: start as u32, ends: [old, new].map(|text| (text.len() - tail) as u32) }
    }

    /// `None` within what has changed.
    fn moved(self, offset: u32, [from, to]: [u32; 2]) -> Option<u32> {
        if offset >= from { Some(offset - from + to) } else { Some(offset).filter(|&offset| offset <= self.start) }
    }
}

/// One check of a program, seen from the open documents.
pub(super) struct View<'a> {
    pub context: Context<'a>,
    pub checked: &'a Checked,
    pub analysis: &'a Analysis,
    open: BTreeMap<FileId, (&'a Document, Shift)>,
}

impl<'a> Context<'a> {
    pub fn view(self, checked: &'a Checked) -> Option<View<'a>> {
        let analysis = checked.result.as_ref().ok()?;
        let open = analysis.sources.iter().zip(&checked.identities).filter_map(|((id, file), key)| {
            let document = self.documents.0.get(key)?;
            Some((id, (document, Shift::new(&file.text, &document.file.text))))
        });
        Some(View { context: self, checked, analysis, open: open.collect() })
    }

    fn find_in(self, programs: &'a BTreeMap<PathBuf, Arc<Checked>>, uri: &Uri) -> Option<(View<'a>, FileId)> {
        let key = key(uri);
        let view = self.view(programs.get(self.snapshot.owners.get(&key)?)?)?;
        let file = view.analysis.sources.iter().zip(&view.checked.identities).find(|pair| *pair.1 == key)?.0.0;
        Some((view, file))
    }

    /// The latest check of a document's program, and its file in that.
    pub fn latest(self, uri: &Uri) -> Option<(View<'a>, FileId)> {
        self.find_in(&self.snapshot.programs, uri)
    }

    /// The latest that knows the names.
    pub fn outlined(self, uri: &Uri) -> Option<(View<'a>, FileId)> {
        self.find_in(&self.snapshot.outlined, uri)
    }

    pub fn luna_document(self, uri: &Uri) -> Option<&'a Document> {
        self.documents.get(uri).filter(|document| document.is_luna)
    }
}

impl<'a> View<'a> {
    /// In the text as it is now; `None` if it has been edited away.
    pub fn moved(&self, span: Span) -> Option<Span> {
        let Some((_, shift)) = self.open.get(&span.file) else { return Some(span) };
        let end = if span.end <= shift.start { span.end } else { shift.moved(span.end, shift.ends)? };
        Some(Span { start: shift.moved(span.start, shift.ends)?.min(end), end, ..span })
    }

    /// Where an offset of the text as it is now was when it was checked; for new text, where that starts.
    pub fn as_checked(&self, file: FileId, offset: u32) -> (Span, bool) {
        let shift = self.open.get(&file).map(|open| open.1);
        let exact = shift.map_or(Some(offset), |shift| shift.moved(offset, [shift.ends[1], shift.ends[0]]));
        let at = exact.or(shift.map(|shift| shift.start)).unwrap_or(offset);
        (Span { file, start: at, end: at }, exact.is_some())
    }

    pub fn range(&self, span: Span) -> Option<Range> {
        let file = self.open.get(&span.file).map_or(self.analysis.sources.file(span.file), |open| &open.0.file);
        Some(convert::range(file, self.moved(span)?))
    }

    /// With the URI as the editor spells it, if the file is open.
    pub fn location(&self, span: Span) -> Option<Location> {
        let open = self.open.get(&span.file).map(|open| open.0.uri.clone());
        Some(Location::new(
            open.or_else(|| convert::uri(&self.analysis.sources.file(span.file).path))?,
            self.range(span)?,
        ))
    }

    pub fn wording(&self) -> Wording<'a> {
        Wording::new(self.analysis, &self.checked.catalog)
    }

    pub fn with_fixer<T>(&self, work: impl FnOnce(Fixer) -> T) -> T {
        let options = &Options { cancellation: self.context.cancellation.clone(), ..self.checked.options.clone() };
        work(Fixer::new(self.analysis, &self.checked.main, options, self.context.documents))
    }

    /// The variables that can be named at a place, the innermost first.
    pub fn variables_at(&self, at: Span) -> Vec<&'a Symbol> {
        let symbols = self.analysis.outline.symbols.iter();
        let mut visible: Vec<&Symbol> = symbols.filter(|it| it.scope.is_some_and(|scope| scope.contains(at))).collect();
        visible.sort_by_key(|symbol| std::cmp::Reverse(symbol.scope.map(|scope| scope.start)));
        visible
    }
}
