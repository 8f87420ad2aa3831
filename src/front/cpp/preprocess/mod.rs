//! The C++ preprocessor. Where it cannot tell what the compiler would see, it passes on every alternative.

mod condition;
mod includes;
mod macros;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use macros::{Changes, Macros};

use super::Selection;
use super::flags::MacroFlag;
use super::lexer::{Mark, Token, tokenize};
use super::library::may_define_macro;
use crate::base::finding::{Message, Phrase, Skipped};
use crate::base::source::{FileId, Files, Sources, Span};

/// Tokens that the includes and macros of one translation unit may give.
const UNIT_BUDGET: usize = 8_000_000;

/// An open `#if`.
struct Conditional {
    is_live: bool,
    /// No later branch can be taken.
    is_settled: bool,
    doubt: Option<Doubt>,
}

/// The branches of an `#if` of which we cannot tell the one that is taken.
struct Doubt {
    /// The position of its opening mark in the output.
    opening: usize,
    checkpoint: usize,
    branches: Vec<Changes>,
}

pub(super) struct Preprocessor<'a> {
    files: &'a dyn Files,
    pub sources: &'a mut Sources,
    selection: &'a Selection,
    loaded: FxHashMap<PathBuf, (FileId, Rc<[Token]>)>,
    pub skipped: Vec<Skipped>,
    /// Includes in the LuNA text of files beside the program, where LuNA does not look.
    pub misplaced_includes: Vec<(Span, String)>,
    macros: Macros,
    output: Vec<Token>,
    /// A header that we do not read may have defined any macro.
    has_unread_header: bool,
    /// Some of the user's own text in this unit was out of reach.
    pub has_gaps: bool,
    /// The first `<...>` header of this unit that is not the system's and was not found.
    pub missing_header: Option<Skipped>,
    /// This unit has a `#pragma GCC visibility`.
    pub has_visibility_pragma: bool,
    pub has_pack_pragma: bool,
}

/// The text that is being read.
#[derive(Clone, Copy)]
struct Context<'p> {
    path: &'p Path,
    is_luna_block: bool,
    depth: usize,
}

fn unplaced(text: &str) -> Vec<Token> {
    tokenize(text, |_, _| Span::default())
}

impl<'a> Preprocessor<'a> {
    pub fn new(files: &'a dyn Files, sources: &'a mut Sources, selection: &'a Selection) -> Self {
        Preprocessor {
            files,
            sources,
            selection,
            loaded: FxHashMap::default(),
            skipped: Vec::new(),
            misplaced_includes: Vec::new(),
            macros: Macros::new(0),
            output: Vec::new(),
            has_unread_header: false,
            has_gaps: false,
            missing_header: None,
            has_visibility_pragma: false,
            has_pack_pragma: false,
        }
    }

    fn start_unit(&mut self, path: &Path) {
        (self.macros, self.has_unread_header, self.has_gaps) = (Macros::new(UNIT_BUDGET), false, false);
        (self.missing_header, self.has_visibility_pragma, self.has_pack_pragma) = (None, false, false);
        self.macros.define(&unplaced("__cplusplus 201103L"));
        self.macros.define(&unplaced("_Pragma(text)"));
        for name in ["_WIN32", "_WIN64", "WIN32", "_MSC_VER", "NDEBUG"] {
            self.macros.undefine(name.into());
        }
        for flag in &self.selection.flags.macros {
            match flag {
                MacroFlag::Define(line) => self.macros.define(&unplaced(line)),
                MacroFlag::Undefine(name) => self.macros.undefine(name.as_str().into()),
            }
        }
        self.include_forced_headers(path);
    }

    /// The translation unit of a `.cpp` file.
    pub fn file(&mut self, path: &Path) -> Vec<Token> {
        self.start_unit(path);
        match self.load(path) {
            Ok(tokens) => self.run(&tokens, Context { path, is_luna_block: false, depth: 0 }),
            Err(error) => self.skip_unreadable(path, &error),
        }
        self.finish(path)
    }

    /// Starts the unit that the compiler makes of the C++ in the LuNA text.
    pub fn start_blocks(&mut self, main: &Path) {
        self.start_unit(main);
        self.include_luna_header();
    }

    /// The next text of that unit; `span_of` says where a range of it was typed.
    pub fn block(&mut self, source: &str, span_of: impl Fn(usize, usize) -> Span, main: &Path) -> Vec<Token> {
        self.run(&tokenize(source, span_of), Context { path: main, is_luna_block: true, depth: 0 });
        self.finish(main)
    }

    fn finish(&mut self, path: &Path) -> Vec<Token> {
        if self.macros.budget == 0 {
            self.skip(path, Phrase::SkippedCppTooLong.into());
            self.output.clear();
        }
        std::mem::take(&mut self.output)
    }

    fn skip(&mut self, path: &Path, reason: Message) {
        (self.has_gaps, self.has_unread_header) = (true, true);
        self.skipped.push(Skipped { path: path.into(), reason });
    }

    fn run(&mut self, mut rest: &[Token], context: Context) {
        let mut open: Vec<Conditional> = Vec::new();
        let start = rest.first();
        self.macros.spend(rest.len());
        while let Some(first) = rest.first().filter(|_| self.macros.budget > 0) {
            let is_directive = first.starts_line && first.is("#");
            let ends_run = |token: &Token| token.starts_line && (is_directive || token.is("#"));
            let (run, later) = rest.split_at(1 + rest[1..].iter().take_while(|token| !ends_run(token)).count());
            rest = later;
            let is_live = open.last().is_none_or(|conditional| conditional.is_live);
            if !is_directive {
                if is_live {
                    self.macros.expand(run, &mut self.output);
                }
                continue;
            }
            let Some((word, line)) = run[1..].split_first() else { continue };
            match &*word.text {
                "if" | "ifdef" | "ifndef" | "elif" | "else" => {
                    if word.text.starts_with("if") {
                        open.push(Conditional { is_live: false, is_settled: !is_live, doubt: None });
                    }
                    if let Some(conditional) = open.last_mut() {
                        self.enter_branch(conditional, word, line, rest);
                    }
                }
                "endif" => open.pop().into_iter().for_each(|conditional| self.close(conditional, word)),
                _ if !is_live => {}
                "define" => self.macros.define(line),
                "undef" => line.iter().take(1).for_each(|name| self.macros.undefine(name.text.clone())),
                "error" => self.output.push(word.marking(Mark::Impossible, "")),
                "pragma" if line.first().is_some_and(|word| word.is("once")) => {
                    self.macros.define(&[word.reworded(&includes::once_macro(context.path))]);
                }
                "pragma" if line.first().is_some_and(|word| word.is("pack")) => self.has_pack_pragma = true,
                "pragma" => self.has_visibility_pragma |= line.iter().any(|word| word.is("visibility")),
                "include" => self.include(line, context),
                _ => {}
            }
        }
        while let Some((conditional, at)) = open.pop().zip(start) {
            self.close(conditional, at);
        }
    }

    fn enter_branch(&mut self, conditional: &mut Conditional, word: &Token, line: &[Token], following: &[Token]) {
        if let Some(doubt) = conditional.doubt.as_mut().filter(|_| conditional.is_live) {
            doubt.branches.push(self.macros.rewind(doubt.checkpoint));
        }
        let holds = if conditional.is_settled { Some(false) } else { self.condition(&word.text, line, following) };
        conditional.is_live = holds != Some(false);
        conditional.is_settled |= holds == Some(true);
        match &conditional.doubt {
            Some(doubt) if conditional.is_live => {
                // A chain of `#elif` is not the choice that its first condition makes elsewhere.
                if holds.is_none() {
                    self.output[doubt.opening] = word.marking(Mark::Open, &doubt.opening.to_string());
                }
                self.output.push(word.marking(Mark::Next, ""));
            }
            None if holds.is_none() => {
                let (opening, checkpoint) = (self.output.len(), self.macros.checkpoint());
                let words: Vec<&str> = line.iter().map(|token| &*token.text).collect();
                let choice = format!("{} {} {}", word.text, words.join(" "), self.macros.version);
                self.output.push(word.marking(Mark::Open, &choice));
                conditional.doubt = Some(Doubt { opening, checkpoint, branches: Vec::new() });
            }
            _ => {}
        }
    }

    fn close(&mut self, mut conditional: Conditional, at: &Token) {
        // The empty `#else` that it may lack.
        self.enter_branch(&mut conditional, &at.reworded("else"), &[], &[]);
        if let Some(mut doubt) = conditional.doubt {
            doubt.branches.extend(conditional.is_live.then(|| self.macros.rewind(doubt.checkpoint)));
            self.macros.join(&doubt.branches);
            self.output.push(at.marking(Mark::Close, ""));
        }
    }

    /// Names with a leading underscore belong to the compiler and the platform.
    fn is_defined(&self, name: &str) -> Option<bool> {
        match self.macros.mentions(name) {
            true => self.macros.is_defined(name),
            false => (!self.has_unread_header && !name.starts_with('_') && !may_define_macro(name)).then_some(false),
        }
    }

    fn condition(&mut self, word: &str, line: &[Token], following: &[Token]) -> Option<bool> {
        let (name, is_negated) = match (word, line) {
            ("ifndef", [name, ..]) => (&*name.text, true),
            (_, [not, defined, name] | [not, defined, _, name, _]) if not.is("!") && defined.is("defined") => {
                (&*name.text, true)
            }
            _ => (line.first().map_or("", |name| &name.text), false),
        };
        // An include guard, or the default of a setting: the name is the user's own.
        let is_own = is_negated && matches!(following, [_, define, same, ..] if define.is("define") && same.is(name));
        match word {
            "else" => return Some(true),
            _ if is_own && !may_define_macro(name) && !self.macros.mentions(name) => return Some(true),
            "ifdef" | "ifndef" => return Some(self.is_defined(name)? != is_negated),
            _ => {}
        }
        let mut plain = Vec::new();
        let mut rest = line;
        while let Some(token) = rest.split_off_first() {
            if !token.is("defined") {
                plain.push(token.clone());
                continue;
            }
            let bracketed = usize::from(rest.first()?.is("("));
            let value = self.is_defined(&rest.split_off(..1 + 2 * bracketed)?[bracketed].text);
            plain.push(token.reworded(value.map_or("_unknown", |defined| if defined { "1" } else { "0" })));
        }
        let mut expanded = Vec::new();
        self.macros.expand(&plain, &mut expanded);
        let numbers = expanded.into_iter().map(|token| match self.is_defined(&token.text) {
            _ if token.mark.is_some() => None,
            _ if token.is("true") => Some(token.reworded("1")),
            _ if token.is("false") => Some(token.reworded("0")),
            Some(false) if token.is_name() => Some(token.reworded("0")),
            _ => Some(token),
        });
        condition::holds(&numbers.collect::<Option<Vec<_>>>()?)
    }
}
