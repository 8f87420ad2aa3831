//! What an earlier check has read and parsed, kept for the next one: that costs far more than comparing it.

use std::hash::{BuildHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use rustc_hash::{FxBuildHasher, FxHasher};

use super::Analysis;
use crate::base::finding::{Checker, Refusal};
use crate::base::source::{FileId, Files, ReadError, SourceFile, Sources};
use crate::front::cpp::{self, Cpp, Selection, Wanted};
use crate::front::preprocess::Expansion;
use crate::front::syntax::KeptForms;
use crate::front::syntax::ast::{Ast, DefinitionKind};

#[derive(Clone, Copy)]
pub enum Reuse<'a> {
    Nothing,
    /// If every file that it read is as it was.
    IfUnchanged(&'a Analysis),
    /// Even if the LuNA text has moved, which leaves places in it wrong. For a check whose findings are only counted.
    /// It is given up at once if one of these checks fails.
    Regardless(&'a Analysis, &'a [(Line, Checker)]),
}

pub type Line = (FileId, u32);

pub struct Reading {
    pub cpp: Cpp,
    files: Vec<Arc<SourceFile>>,
    /// Hashes of what the LuNA text asks of the C++, and of where it does.
    demand: [u64; 2],
    wanted: Wanted,
    /// Each file and folder that was looked at, with a hash of what was found.
    looks: Vec<Look>,
}

#[derive(PartialEq)]
struct Look {
    path: PathBuf,
    is_listing: bool,
    found: Option<u64>,
}

struct Recorder<'a> {
    files: &'a dyn Files,
    looks: Mutex<Vec<Look>>,
}

impl Recorder<'_> {
    fn note(&self, path: &Path, is_listing: bool, found: Option<impl Hash>) {
        let look = Look { path: path.into(), is_listing, found: found.map(|found| FxBuildHasher.hash_one(found)) };
        self.looks.lock().into_iter().zip([look]).for_each(|(mut looks, look)| looks.push(look));
    }
}

impl Files for Recorder<'_> {
    fn read(&self, path: &Path) -> Result<Vec<u8>, ReadError> {
        let result = self.files.read(path);
        self.note(path, false, result.as_ref().ok());
        result
    }

    fn list(&self, folder: &Path) -> Result<Vec<PathBuf>, ReadError> {
        let result = self.files.list(folder);
        let sources =
            result.as_ref().map(|paths| paths.iter().filter(|path| crate::base::source::has_extension(path, "cpp")));
        self.note(folder, true, sources.ok().map(Vec::from_iter));
        result
    }
}

fn demand((ast, wanted): (&Ast, &Wanted), expansion: &Expansion, selection: &Selection, sources: &Sources) -> [u64; 2] {
    let (mut what, mut places) = (FxHasher::default(), FxHasher::default());
    (format!("{selection:?}"), sources.iter().count(), &ast.heads).hash(&mut what);
    for (position, definition) in ast.definitions.iter().enumerate() {
        match definition.kind {
            DefinitionKind::Import { symbol } => symbol.text.hash(&mut what),
            DefinitionKind::Inline { block } => (position, block).hash(&mut what),
            _ => continue,
        }
        definition.params.iter().for_each(|param| (param.ty, param.name.map(|name| name.text)).hash(&mut what));
        (definition.name.text, definition.name.span, wanted.may_run(definition.name.text)).hash(&mut places);
    }
    for block in &expansion.blocks {
        block.text.hash(&mut what);
        block.span.hash(&mut places);
    }
    [what.finish(), places.finish()]
}

impl Reading {
    fn is_unchanged(&self, files: &dyn Files) -> bool {
        let recorder = Recorder { files, looks: Mutex::default() };
        for look in &self.looks {
            if look.is_listing { drop(recorder.list(&look.path)) } else { drop(recorder.read(&look.path)) }
        }
        recorder.looks.into_inner().is_ok_and(|looks| looks == self.looks)
    }
}

impl<'a> Reuse<'a> {
    pub(super) fn earlier(self) -> Option<&'a Analysis> {
        if let Reuse::IfUnchanged(earlier) | Reuse::Regardless(earlier, _) = self { Some(earlier) } else { None }
    }

    pub(super) fn essentials(self) -> &'a [(Line, Checker)] {
        if let Reuse::Regardless(_, checks) = self { checks } else { &[] }
    }

    pub(super) fn forms(
        self,
        will_be_reused: bool,
        expansion: &Expansion,
        sources: &Sources,
    ) -> Option<Arc<KeptForms>> {
        let earlier = self.earlier().and_then(|earlier| earlier.forms.clone());
        if will_be_reused { Some(earlier.unwrap_or_default().updated(expansion, sources).into()) } else { earlier }
    }

    /// Adds the C++ files to `sources`.
    pub(super) fn read_cpp(
        self,
        (ast, expansion, wanted): (&Ast, &Expansion, Wanted),
        selection: &Selection,
        main: &Path,
        files: &dyn Files,
        sources: &mut Sources,
    ) -> Result<Arc<Reading>, Refusal> {
        let demand = demand((ast, &wanted), expansion, selection, sources);
        let kept = match self {
            Reuse::Nothing => None,
            Reuse::IfUnchanged(earlier) => {
                earlier.cpp.as_ref().filter(|kept| kept.demand == demand && kept.is_unchanged(files))
            }
            Reuse::Regardless(earlier, _) => earlier.cpp.as_ref().filter(|kept| kept.demand[0] == demand[0]),
        };
        if let Some(kept) = kept.filter(|kept| kept.wanted.covers(&wanted)) {
            kept.files.iter().for_each(|file| _ = sources.add(file.clone()));
            return Ok(kept.clone());
        }
        let (known, recorder) = (sources.iter().count(), Recorder { files, looks: Mutex::default() });
        let cpp = cpp::read((ast, &wanted), &expansion.blocks, selection, main, &recorder, sources)?;
        let files = sources.iter().skip(known).map(|(_, file)| file.clone()).collect();
        Ok(Arc::new(Reading { cpp, files, demand, wanted, looks: recorder.looks.into_inner().unwrap_or_default() }))
    }
}
