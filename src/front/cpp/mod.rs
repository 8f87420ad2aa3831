//! C++ sources and inline blocks in; signatures, and what each function stores in its outputs, out.
//! Whatever cannot be seen through is unknown. Nothing here can fail the check of the LuNA text.

mod condition;
mod declarations;
mod effect;
mod effects;
mod lexer;
mod library;
mod preprocess;
mod tree;
mod types;
mod values;

use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

pub use declarations::{Function, Linkage};
pub use effect::*;

use declarations::Unit;
use preprocess::Preprocessor;

use crate::base::finding::{Finding, Refusal, Skipped, closest};
use crate::base::source::{Files, ReadError, Sources, has_extension, normalize};
use crate::front::preprocess::ForeignBlock;
use crate::front::syntax::ast::{Ast, Definition, DefinitionKind};

/// Which C++ files go with a program.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// They replace the main file's folder.
    pub folders: Vec<PathBuf>,
    pub files: Vec<PathBuf>,
    pub disabled: bool,
}

#[derive(Default)]
pub struct Cpp {
    functions: Vec<Function>,
    /// By position in the list of definitions.
    inline: Vec<Vec<Effect>>,
    /// Without C++ files, a function that we do not find may be anywhere.
    pub has_files: bool,
    /// What LuNA could not build or link, and globals that fragments share.
    pub findings: Vec<Finding>,
    pub skipped: Vec<Skipped>,
    /// Some text was out of reach.
    has_gaps: bool,
    /// Names in text that we could not understand.
    obscured: FxHashSet<String>,
}

pub enum Lookup<'a> {
    Found(&'a Function),
    /// Defined, but the loader will not see it.
    Hidden(&'a Function),
    Missing {
        close: Option<&'a Function>,
    },
    Unknown,
}

impl Selection {
    /// The files that the compiler would build.
    fn paths(&self, main: &Path, files: &dyn Files) -> Result<Vec<PathBuf>, Refusal> {
        if self.disabled {
            return Ok(Vec::new());
        }
        let mut paths = match self.folders.is_empty() {
            true => files.list(main.parent().unwrap_or(Path::new(""))).unwrap_or_default(),
            false => Vec::new(),
        };
        for folder in &self.folders {
            paths.extend(files.list(folder).map_err(|error| Refusal::unreadable(folder, &error))?);
        }
        paths.retain(|path| has_extension(path, "cpp"));
        for path in &self.files {
            if let Err(error @ ReadError::Missing) = files.read(path) {
                return Err(Refusal::unreadable(path, &error));
            }
            paths.push(path.clone());
        }
        let mut seen = FxHashSet::default();
        paths.retain(|path| seen.insert(normalize(path)));
        Ok(paths)
    }
}

/// Fails only if a file or folder that the user named does not exist.
pub fn read(
    ast: &Ast,
    blocks: &[ForeignBlock],
    selection: &Selection,
    main: &Path,
    files: &dyn Files,
    sources: &mut Sources,
) -> Result<Cpp, Refusal> {
    let paths = selection.paths(main, files)?;
    let imported: FxHashSet<&str> = (ast.definitions.iter())
        .filter_map(|definition| match definition.kind {
            DefinitionKind::Import { symbol } => Some(symbol.text),
            _ => None,
        })
        .collect();
    let mut cpp = Cpp { has_files: !paths.is_empty(), ..Cpp::default() };
    let mut preprocessor = Preprocessor::new(files, sources, !selection.disabled);
    let mut parser = tree::Parser::default();
    for path in paths.iter().filter(|_| !imported.is_empty()) {
        preprocessor.start_unit();
        let text = preprocessor.file(path);
        cpp.functions.extend(Unit::default().declare(&mut parser, &text, &imported, &mut preprocessor.doubts));
    }

    // The compiler puts the head blocks and all inline subs into one more file.
    preprocessor.start_unit();
    let mut unit = Unit::default();
    let folder = main.parent().unwrap_or(Path::new(""));
    for block in ast.heads.iter().map(|&index| &blocks[index]) {
        let text = preprocessor.block(&block.text, block.span, folder);
        cpp.functions.extend(unit.declare(&mut parser, &text, &imported, &mut preprocessor.doubts));
    }
    for definition in &ast.definitions {
        let mut effects = Vec::new();
        if let DefinitionKind::Inline { block } = definition.kind {
            let source = format!("void {INLINE_NAME}({})\n{}", inline_parameters(definition), blocks[block].text);
            let text = preprocessor.block(&source, blocks[block].span, folder);
            let wanted = FxHashSet::from_iter([INLINE_NAME]);
            let found = unit.declare(&mut parser, &text, &wanted, &mut preprocessor.doubts);
            effects = found.into_iter().next().map_or(effects, |function| function.effects);
        }
        cpp.inline.push(effects);
    }
    cpp.has_gaps = preprocessor.doubts.has_gaps;
    cpp.obscured = preprocessor.doubts.names;
    Ok(cpp)
}

const INLINE_NAME: &str = "luna_inline_sub";

fn inline_parameters(definition: &Definition) -> String {
    let parameters = definition
        .params
        .iter()
        .map(|param| format!("{} {}", param.ty.cpp_spelling(), param.name.map_or("", |name| name.text)));
    parameters.collect::<Vec<_>>().join(", ")
}

impl Cpp {
    pub fn lookup(&self, symbol: &str) -> Lookup<'_> {
        let named = || self.functions.iter().filter(|function| function.name == symbol);
        let mut visible = named().filter(|function| function.linkage == Linkage::C);
        match (visible.next(), visible.next()) {
            _ if self.obscured.contains(symbol) => Lookup::Unknown,
            (Some(function), None) => Lookup::Found(function),
            (Some(_), Some(_)) => Lookup::Unknown,
            _ if !self.has_files || self.has_gaps || library::defines(symbol) => Lookup::Unknown,
            _ => named().next().map_or_else(|| Lookup::Missing { close: self.close_to(symbol) }, Lookup::Hidden),
        }
    }

    fn close_to(&self, symbol: &str) -> Option<&Function> {
        let name = closest(symbol, self.functions.iter().map(|function| function.name.as_str()))?;
        self.defined(name)
    }

    pub fn defined(&self, name: &str) -> Option<&Function> {
        self.functions.iter().find(|function| function.name == name)
    }

    /// One effect per parameter of the inline sub at this position in the AST; none if its body is not understood.
    pub fn inline_effects(&self, definition: usize) -> &[Effect] {
        self.inline.get(definition).map_or(&[], Vec::as_slice)
    }
}

#[cfg(test)]
mod tests;
