//! C++ sources and inline blocks in; signatures, and what each function stores in its outputs, out.
//! Whatever cannot be seen through is unknown. Nothing here can fail the check of the LuNA text.

mod clashes;

mod effect;
mod exports;
mod flags;
mod globals;
mod interpret;
mod items;
pub mod kernel;
mod layout;
mod lexer;
mod library;
mod linking;
mod preprocess;
mod shape;
mod symbols;
mod syntax;
mod types;
mod unparsed;
mod wanted;

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

pub use clashes::Clash;
pub use effect::*;
pub use exports::{Function, Linkage};
pub use flags::CxxFlags;
pub use interpret::Computation;
pub use kernel::Kernel;
pub use library::{Export, Fit, HeaderClash};
pub use wanted::Wanted;

use globals::{Fragment, Globals};
use lexer::Token;
use preprocess::Preprocessor;
use symbols::{Symbols, Unit};

use crate::base::finding::{Field, Finding, Message, Phrase, Refusal, Skipped, closest};
use crate::base::source::{Files, ReadError, Sources, has_extension, normalize};
use crate::front::preprocess::ForeignBlock;
use crate::front::syntax::ast::{Ast, Definition, DefinitionKind, ParamType};

/// Which C++ files go with a program, and how they are built.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// They replace the main file's folder.
    pub folders: Vec<PathBuf>,
    pub files: Vec<PathBuf>,
    pub disabled: bool,
    pub flags: CxxFlags,
    /// Libraries are linked in, which may define any function.
    pub links_libraries: bool,
}

#[derive(Default)]
pub struct Cpp {
    functions: IndexMap<String, Vec<Function>>,
    /// By position in the list of definitions.
    inline: FxHashMap<usize, Function>,
    /// Without C++ files, a function that we do not find may be anywhere.
    pub has_files: bool,
    /// What LuNA could not build or link, and globals that fragments share.
    pub findings: Vec<Finding>,
    pub skipped: Vec<Skipped>,
    /// `LDFLAGS` is set, and may change what the loader prefers.
    pub has_link_flags: bool,
    /// The first `<...>` header that is not the system's and was not found. It may define any function.
    pub unread_header: Option<PathBuf>,
    /// Some text or library was out of reach.
    has_gaps: bool,
    /// Names in text that we could not understand.
    obscured: FxHashSet<String>,
}

pub enum Lookup<'a> {
    Found(&'a Function),
    /// Defined, but the loader will not see it.
    Hidden(&'a Function),
    Missing,
    Unknown,
}

impl Selection {
    /// The files that the compiler would build.
    fn paths(&self, main: &Path, files: &dyn Files, skipped: &mut Vec<Skipped>) -> Result<Vec<PathBuf>, Refusal> {
        if self.disabled {
            return Ok(Vec::new());
        }
        let (home, mut paths) = (main.parent().unwrap_or(Path::new("")), Vec::new());
        match self.folders.is_empty().then(|| files.list(home)) {
            Some(Ok(listed)) => paths = listed,
            None | Some(Err(ReadError::Missing)) => {}
            Some(Err(error)) => {
                skipped.push(Skipped { path: home.into(), reason: *Refusal::unreadable(home, &error).message });
            }
        }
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
    (ast, wanted): (&Ast, &Wanted),
    blocks: &[ForeignBlock],
    selection: &Selection,
    main: &Path,
    files: &dyn Files,
    sources: &mut Sources,
) -> Result<Cpp, Refusal> {
    let mut cpp = Cpp::default();
    let paths = selection.paths(main, files, &mut cpp.skipped)?;
    let (mut preprocessor, mut symbols) = (Preprocessor::new(files, sources, selection), Symbols::default());
    let mut texts: Vec<Vec<Token>> = Vec::new();
    for path in &paths {
        let tokens = preprocessor.file(path);
        symbols.units.push(Unit::default());
        declare(&mut symbols, &tokens, &preprocessor, selection);
        texts.push(tokens);
    }

    // The compiler puts the head blocks and all inline subs into one more file.
    preprocessor.start_blocks(main);
    let mut blocks_text = Vec::new();
    symbols.units.push(Unit::default());
    for block in ast.heads.iter().map(|&index| &blocks[index]) {
        let tokens = preprocessor.block(&block.text, |_, _| block.span, main);
        declare(&mut symbols, &tokens, &preprocessor, selection);
        blocks_text.extend(tokens);
    }
    for (position, definition) in ast.definitions.iter().enumerate() {
        if let DefinitionKind::Inline { block } = definition.kind {
            let source = format!("void {INLINE}{position}({})\n{}", inline_parameters(definition), blocks[block].text);
            let (block, head) = (&blocks[block], source.len() - blocks[block].text.len());
            // The signature and the outer braces stand for the whole block.
            let span_of = |from, to| {
                if head < from && to < source.len() { block.span_of(from - head, to - head) } else { block.span }
            };
            let tokens = preprocessor.block(&source, span_of, main);
            declare(&mut symbols, &tokens, &preprocessor, selection);
            blocks_text.extend(tokens);
        }
    }

    texts.push(blocks_text);

    cpp.findings = linking::check_files(&paths, main, &preprocessor);
    cpp.skipped.append(&mut preprocessor.skipped);
    cpp.findings.extend(linking::check_definitions(&symbols, sources));
    cpp.has_files = !paths.is_empty();
    cpp.has_gaps = selection.links_libraries || symbols.units.iter().any(|unit| unit.has_gaps);
    cpp.has_link_flags = selection.links_libraries;
    cpp.unread_header = symbols.units.iter().find_map(|unit| Some(unit.unread_header.as_ref()?.path.clone()));
    cpp.obscured = symbols.obscured.iter().map(|name| name.to_string()).collect();
    cpp.add_functions(ast, wanted, &symbols, sources);
    cpp.name_headers_that_decide_linkage(ast);
    if !selection.disabled {
        cpp.skipped.extend(unparsed::syntax_errors(&symbols, &texts, sources));
    }
    let mut seen = FxHashSet::default();
    cpp.skipped.retain(|skipped| seen.insert(skipped.path.clone()));
    Ok(cpp)
}

/// Adds text that has just been preprocessed to the last unit.
fn declare(symbols: &mut Symbols, tokens: &[Token], preprocessor: &Preprocessor, selection: &Selection) {
    symbols.declare(tokens, preprocessor.has_gaps);
    if let Some(unit) = symbols.units.last_mut() {
        unit.unread_header.clone_from(&preprocessor.missing_header);
        unit.sets_layout |= preprocessor.has_pack_pragma;
        unit.sets_visibility |= preprocessor.has_visibility_pragma || selection.flags.sets_visibility;
    }
}

/// With its position among the definitions, the name of an inline sub's function.
const INLINE: &str = "luna_inline_sub_";

fn inline_parameters(definition: &Definition) -> String {
    let parameters = definition
        .params
        .iter()
        .map(|param| format!("{} {}", param.ty.cpp_spelling(), param.name.map_or("", |name| name.text)));
    parameters.collect::<Vec<_>>().join(", ")
}

impl Function {
    fn plainly_fits(&self, definition: &Definition) -> bool {
        let theirs = self.params.iter().map(|param| param.ty.fitting(param.says_output));
        theirs.eq(definition.params.iter().map(|param| Some(param.ty)))
    }
}

impl Cpp {
    /// Lists the functions, and runs those behind the wanted subs.
    fn add_functions(&mut self, ast: &Ast, subs: &Wanted, symbols: &Symbols, sources: &Sources) {
        let mut wanted = FxHashMap::<String, Vec<usize>>::default();
        for (position, definition) in ast.definitions.iter().enumerate() {
            match &definition.kind {
                DefinitionKind::Import { symbol } => wanted.entry(symbol.text.into()).or_default().push(position),
                DefinitionKind::Inline { .. } => _ = wanted.insert(format!("{INLINE}{position}"), vec![position]),
                DefinitionKind::Structured(_) | DefinitionKind::Broken => {}
            }
        }

        let mut globals = Globals::default();

        for symbol in &symbols.all {
            let Some(mut function) = Function::defined_by(symbols, symbol) else { continue };
            let positions = wanted.get(&function.name).map_or(&[][..], Vec::as_slice);
            function.returns_in_memory = !positions.is_empty() && layout::returns_in_memory(symbols, symbol);
            let mut definitions = positions.iter().map(|&position| &ast.definitions[position]);

            // To mend an import takes knowing which parameters are outputs.
            let is_wanted = definitions.clone().any(|it| subs.includes(it.name.text) || !function.plainly_fits(it));
            if let Some(definition) = definitions.clone().next().filter(|_| is_wanted) {
                let types: Vec<ParamType> = definition.params.iter().map(|param| param.ty).collect();
                let summary = interpret::summarize(symbols, symbol, &types);
                if let Some(called) = definitions.find(|definition| subs.may_run(definition.name.text)) {
                    globals.add(Fragment { name: called.name.text, span: called.name.span }, &summary);
                }
                if summary.is_past_budget {
                    let reason = Message::from(Phrase::SkippedCppFunction).with(Field::Name, definition.name.text);
                    self.skipped.push(Skipped { path: sources.file(function.span.file).path.clone(), reason });
                }
                (function.effects, function.kernel) = (summary.effects, Some(summary.kernel.into()));
            }
            match positions {
                &[position] if function.name.starts_with(INLINE) => _ = self.inline.insert(position, function),
                _ => self.functions.entry(function.name.clone()).or_default().push(function),
            }
        }
        self.findings.extend(globals.findings(sources));
    }

    /// A `<...>` header counts as skipped only where an import rests on what it may declare.
    fn name_headers_that_decide_linkage(&mut self, ast: &Ast) {
        for definition in &ast.definitions {
            let DefinitionKind::Import { symbol } = &definition.kind else { continue };
            let named = self.functions.get(symbol.text).map_or(&[][..], Vec::as_slice);
            if named.iter().all(|function| function.linkage != Linkage::C) {
                self.skipped.extend(named.iter().filter_map(|function| function.unread_header.clone()));
            }
        }
    }

    pub fn lookup(&self, symbol: &str) -> Lookup<'_> {
        let named = || self.functions.get(symbol).into_iter().flatten();
        let mut visible = named().filter(|function| function.linkage == Linkage::C);
        match (visible.next(), visible.next()) {
            _ if self.obscured.contains(symbol) => Lookup::Unknown,
            (Some(function), None) => Lookup::Found(function),
            (Some(_), Some(_)) => Lookup::Unknown,
            _ if !self.has_files || self.has_gaps || library::defines(symbol) => Lookup::Unknown,
            _ if named().all(|function| function.unread_header.is_none()) => {
                named().next().map_or(Lookup::Missing, Lookup::Hidden)
            }
            // If the program loads at all, the header gives this function C linkage.
            _ => named().next().filter(|_| named().count() == 1).map_or(Lookup::Unknown, Lookup::Found),
        }
    }

    pub fn close_to(&self, symbol: &str) -> Option<&Function> {
        let name = closest(symbol, self.functions.keys().map(String::as_str))?;
        self.defined(name)
    }

    pub fn defined(&self, name: &str) -> Option<&Function> {
        self.functions.get(name)?.first()
    }

    /// The function of the inline sub at this position in the AST.
    pub fn inline(&self, definition: usize) -> Option<&Function> {
        self.inline.get(&definition)
    }
}

#[cfg(test)]
mod tests;
