//! Loading C++ files, and `#include`.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::{Context, Preprocessor, unplaced};
use crate::base::finding::{Field, Message, Phrase, Refusal, Skipped};
use crate::base::limits::Limit;
use crate::base::source::{ReadError, SourceFile, Span, decode, normalize};
use crate::front::cpp::lexer::{Token, tokenize};
use crate::front::cpp::library::{LUNA_MACROS, is_system_header};

pub(super) enum LoadError {
    Read(ReadError),
    Binary,
}

/// `#pragma once` acts as a guard of this name, which no text can spell.
pub(super) fn once_macro(path: &Path) -> String {
    format!("#{}", normalize(path).display())
}

impl Preprocessor<'_> {
    pub(super) fn load(&mut self, path: &Path) -> Result<Rc<[Token]>, LoadError> {
        let key = normalize(path);
        if let Some((_, tokens)) = self.loaded.get(&key) {
            return Ok(tokens.clone());
        }
        let bytes = self.files.read(path).map_err(LoadError::Read)?;
        let text = decode(&bytes).ok_or(LoadError::Binary)?.text;
        let id = self.sources.add(SourceFile::new(&key.to_string_lossy(), &key, text));
        let tokens: Rc<[Token]> = tokenize(&self.sources.file(id).text, |start, end| Span::new(id, start, end)).into();
        self.loaded.insert(key, (id, tokens.clone()));
        Ok(tokens)
    }

    /// The start of a file that was read.
    pub fn start_of(&self, path: &Path) -> Option<Span> {
        self.loaded.get(&normalize(path)).map(|&(id, _)| Span::new(id, 0, 0))
    }

    pub(super) fn skip_unreadable(&mut self, path: &Path, error: &LoadError) {
        let reason = match error {
            LoadError::Read(error) => Refusal::unreadable(path, error),
            LoadError::Binary => Refusal::binary(path),
        };
        self.skip(path, *reason.message);
    }

    pub(super) fn include_luna_header(&mut self) {
        self.has_unread_header = true;
        LUNA_MACROS.iter().for_each(|line| self.macros.define(&unplaced(line)));
        self.include_system_header();
    }

    fn include_system_header(&mut self) {
        self.has_unread_header = true;
        if self.macros.is_defined("NDEBUG") == Some(true) {
            self.macros.define(&unplaced("assert(...) (void)0"));
        }
    }

    pub(super) fn include_forced_headers(&mut self, unit: &Path) {
        for path in &self.selection.flags.forced_headers {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            match self.load(path) {
                Ok(tokens) => self.run(&tokens, Context { path, is_luna_block: false, depth: 1 }),
                // The compiler looks in the `-I` folders next.
                Err(_) => self
                    .include(&unplaced(&format!("<{name}>")), Context { path: unit, is_luna_block: false, depth: 0 }),
            }
        }
    }

    pub(super) fn include(&mut self, line: &[Token], context: Context) {
        let Some(first) = line.first() else { return };
        let mut expanded = Vec::new();
        if first.is_name() {
            self.macros.expand(line, &mut expanded);
        }
        let spelling: String =
            if first.is_name() { &expanded } else { line }.iter().map(|token| &*token.text).collect();
        let (name, is_quoted) = (spelling.trim_matches(['"', '<', '>']), !spelling.starts_with('<'));
        if Path::new(name).ends_with("ucenv.h") {
            return self.include_luna_header();
        }
        if self.selection.disabled || name == "mpi.h" && !is_quoted {
            self.has_gaps |= is_quoted;
            return self.include_system_header();
        }
        let beside = context.path.with_file_name("").join(name);
        let mut places: Vec<PathBuf> = self.selection.flags.include_folders.iter().map(|at| at.join(name)).collect();
        // The user may have a `search.h` too, but the system's own is never read.
        places.retain(|path| !(path.starts_with("/usr/include") && is_system_header(name)));
        // LuNA compiles its blocks in the build folder, so it does not find a file beside the program.
        let is_out_of_reach = context.is_luna_block && Path::new(name).is_relative();
        let position = if is_out_of_reach { places.len() } else { 0 };
        if is_quoted {
            places.insert(position, beside.clone());
        }
        for (index, path) in places.iter().enumerate() {
            match self.load(path) {
                Err(LoadError::Read(ReadError::Missing | ReadError::Folder)) => continue,
                Err(error) => self.skip_unreadable(path, &error),
                Ok(_) if self.macros.is_defined(&once_macro(path)) == Some(true) => {}
                Ok(_) if context.depth >= Limit::IncludeDepth.value() => self.macros.budget = 0,
                Ok(tokens) => {
                    if is_out_of_reach && index == position {
                        self.misplaced_includes.push((first.span, name.into()));
                    }
                    self.run(&tokens, Context { path, is_luna_block: false, depth: context.depth + 1 });
                }
            }
            return;
        }
        if !is_system_header(name) {
            let reason = Message::from(Phrase::SkippedCppInclude).with(Field::File, normalize(context.path).display());
            if is_quoted {
                self.skip(&normalize(&beside), reason);
            } else {
                self.missing_header.get_or_insert(Skipped { path: name.into(), reason });
            }
        }
        self.include_system_header();
    }
}
