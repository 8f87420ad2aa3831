//! Loading files, and `#include`.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::directives::is_blank;
use super::mapped::{Mapped, Origin};
use super::{Pass, Preprocessor, Stop};
use crate::base::finding::{Case, Field, Finding, Refusal, Severity};
use crate::base::limits::Limit;
use crate::base::source::{Decoded, Encoding, FileId, ReadError, SourceFile, Sources, Span, decode};

/// `at` is where it first shows.
fn foreign_encoding(sources: &Sources, id: FileId, encoding: Encoding, at: usize) -> Finding {
    let case = match encoding {
        Encoding::Utf8WithMark => Case::ByteOrderMark,
        Encoding::Utf16 => Case::Utf16,
        Encoding::DamagedUtf8 => Case::DamagedUtf8,
        Encoding::CodePage(_) => Case::CodePage,
    };
    let file = sources.file(id);
    let span = Span::new(id, file.text.floor_char_boundary(at), file.text.ceil_char_boundary(at + 1));
    Finding::rejected(sources, span, case).with(Field::Name, &file.name).with(Field::Found, encoding.name())
}

impl Preprocessor<'_> {
    pub(super) fn load(&mut self, name: &str, path: &Path, bytes: &[u8]) -> Result<(FileId, Rc<Mapped>), Refusal> {
        let Decoded { text, foreign } = decode(bytes).ok_or_else(|| Refusal::binary(path))?;
        let id = self.sources.add(SourceFile::new(name, path, text));
        let text = &self.sources.file(id).text;
        let mut mapped = Mapped::default();
        mapped.push(text, Span::new(id, 0, text.len()), Origin::Typed);
        if let Some((encoding, at)) = foreign.or_else(|| decode(&self.files.saved(path)?)?.foreign) {
            self.findings.push(foreign_encoding(self.sources, id, encoding, at));
        }
        Ok((id, Rc::new(mapped)))
    }

    pub(super) fn include(&mut self, pass: &mut Pass, directive: Span) -> Result<(), Stop> {
        pass.input.take_while(is_blank, None);
        let name = pass.input.eat("\"").then(|| pass.input.take_until("\"")).flatten();
        let name = name.filter(|name| !name.text().contains('\n'));
        let name = name.ok_or_else(|| self.stop(directive, Case::IncludeForm))?;
        let (name, span) = (name.text(), directive.to(pass.input.behind()));
        if !pass.is_live() {
            self.result.skipped_includes.push(self.folder.join(name));
            return self.report(self.rejection(span, Case::IncludeInSkippedBranch, name));
        }
        if pass.input.peek().is_none() {
            self.report(self.rejection(span, Case::IncludeEndsFile, name))?;
        }
        let Some((file, text)) = self.find(name, span)? else { return Ok(()) };
        // A file may include itself under a guard, so only the depth shows that it never ends.
        if self.nesting >= Limit::IncludeDepth.value() {
            return Err(match self.include_chain.contains(&file) {
                true => self.stop_with(self.rejection(span, Case::IncludesItself, name)),
                false => Refusal::limit(Limit::IncludeDepth, self.sources, span).into(),
            });
        }
        self.enter_level(span)?;
        self.charge(1, text.text().len(), span)?;
        self.result.includes.push((span, file));
        self.include_chain.push(file);
        self.run_nested(&pass.input, text, pass.output, true)?;
        self.include_chain.pop();
        Ok(())
    }

    /// The compiler looks only in its working directory, which is normally the main file's folder.
    fn find(&mut self, name: &str, span: Span) -> Result<Option<(FileId, Rc<Mapped>)>, Stop> {
        if let Some(loaded) = self.loaded.get(name) {
            return Ok(Some(loaded.clone()));
        }
        let mut tried = vec![self.folder.join(name), PathBuf::from(name)];
        tried.dedup();
        for path in &tried {
            match self.files.read(path) {
                Ok(bytes) => {
                    let loaded = self.load(name, path, &bytes)?;
                    let differs = |other: Vec<u8>| other != bytes;
                    if path != Path::new(name) && self.files.read(Path::new(name)).is_ok_and(differs) {
                        let finding =
                            self.rejection(span, Case::AmbiguousInclude, name).with(Field::Other, path.display());
                        self.findings.push(Finding { severity: Severity::Warning, ..finding });
                    }
                    self.loaded.insert(name.into(), loaded.clone());
                    return Ok(Some(loaded));
                }
                Err(ReadError::Missing | ReadError::Folder) => {}
                Err(error) => return Err(Refusal::unreadable(path, &error).at(self.sources, span).into()),
            }
        }
        let paths: Vec<String> = tried.iter().map(|path| format!("`{}`", path.display())).collect();
        self.result.missing.extend(tried);
        self.result.incomplete = true;
        self.report(self.rejection(span, Case::MissingInclude, name).with(Field::Found, paths.join(", ")))?;
        Ok(None)
    }
}
