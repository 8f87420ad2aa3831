//! Runs the stages in order on one program. The command line, the language server and the API all come through here.

mod comments;
mod drawing;
mod fixes;
mod outline;
mod survey;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use comments::Mark;
pub use drawing::Drawing;
pub use fixes::is_borne_out;
pub use outline::{Outline, Symbol, SymbolKind};
pub use survey::{programs_among, survey};

use crate::base::finding::{Case, Check, Code, Field, Finding, Message, Phrase, Refusal, Skipped};
use crate::base::source::{FileId, Files, Sources, Span};
use crate::engine::ddg::{Ddg, Structure, Unfolding, View};
use crate::front::cpp;
use crate::front::preprocess::{self, Expansion};
use crate::front::syntax;
use crate::linear::Terms;
use crate::program::{self, Describer, SubKind, Usage};
use crate::rules::{self, Entry};

#[derive(Clone, Debug)]
pub struct Options {
    /// `NAME` or `NAME=TEXT`.
    pub defines: Vec<String>,
    pub cpp: cpp::Selection,
    pub arguments: Vec<(String, String)>,
    pub entry: Option<String>,
    pub codes: BTreeSet<Code>,
    pub extras: Extras,
}

impl Default for Options {
    fn default() -> Self {
        let codes = Code::all().filter(|code| code.is_on_by_default()).collect();
        Options {
            defines: Vec::new(),
            cpp: cpp::Selection::default(),
            arguments: Vec::new(),
            entry: None,
            codes,
            extras: Extras::default(),
        }
    }
}

/// Work that only some outputs need.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extras {
    pub pictures: bool,
    pub drawing: bool,
    pub outline: bool,
    /// Try the tentative fixes, and keep those that work.
    pub tried_fixes: bool,
}

#[derive(Default)]
pub struct Analysis {
    pub sources: Sources,
    /// The main file and its includes.
    pub luna_files: BTreeSet<FileId>,
    /// Includes that were looked for in vain.
    pub missing: Vec<PathBuf>,
    pub findings: Vec<Finding>,
    pub checks: Vec<Check>,
    /// Each sub with its whole text.
    pub functions: Vec<(String, Span)>,
    /// The `expect` comments.
    pub expected: Vec<Mark>,
    /// What is wrong with our own comments.
    pub remarks: Vec<(Span, Message)>,
    /// There are imports, and no C++ files to compare them with.
    pub lacks_cpp: bool,
    pub skipped: Vec<Skipped>,
    pub drawing: Option<Drawing>,
    pub outline: Outline,
    pub timings: Vec<(&'static str, Duration)>,
}

struct Stopwatch(Instant);

impl Stopwatch {
    fn lap(&mut self, stage: &'static str, timings: &mut Vec<(&'static str, Duration)>) {
        timings.push((stage, std::mem::replace(&mut self.0, Instant::now()).elapsed()));
    }
}

/// Needs a stack of [`crate::base::limits::STACK_BYTES`].
pub fn analyze(main: &Path, options: &Options, files: &dyn Files) -> Result<Analysis, Refusal> {
    let mut analysis = Analysis::default();
    let mut watch = Stopwatch(Instant::now());
    let expansion = preprocess::expand(main, &options.defines, files, &mut analysis.sources, &mut analysis.findings)?;
    analysis.luna_files = analysis.sources.iter().map(|(id, _)| id).collect();
    analysis.missing.clone_from(&expansion.missing);
    watch.lap("preprocess", &mut analysis.timings);
    if options.extras.outline {
        analysis.outline.add_macros(&expansion);
    }
    if !expansion.incomplete {
        analysis.check(main, options, files, &expansion, &mut watch)?;
    }
    analysis.note_macros(&expansion);
    // Where the swallowed text was needed, the syntax error says the same.
    let broken = analysis.findings.iter().filter(|finding| finding.case == Some(Case::CommentInMacro));
    let broken: Vec<Span> = broken.map(|finding| finding.span).collect();
    analysis
        .findings
        .retain(|finding| finding.case != Some(Case::CommentSwallowsCode) || !broken.contains(&finding.span));
    comments::apply(&mut analysis);
    analysis.findings.retain(|finding| options.codes.contains(&finding.fault.code));
    analysis.findings.sort_by_key(|finding| (finding.span.file, finding.span.start, finding.fault.code));
    analysis
        .findings
        .dedup_by(|a, b| (a.span, a.fault.code, a.case) == (b.span, b.fault.code, b.case) && a.is_worded_like(b));
    if options.extras.tried_fixes {
        fixes::try_all(&mut analysis, main, options, files);
    }
    Ok(analysis)
}

impl Analysis {
    fn check(
        &mut self,
        main: &Path,
        options: &Options,
        files: &dyn Files,
        expansion: &Expansion,
        watch: &mut Stopwatch,
    ) -> Result<(), Refusal> {
        let Analysis { sources, findings, timings, .. } = self;
        let ast = syntax::parse(expansion, sources, findings)?;
        watch.lap("parse", timings);
        let mut cpp = cpp::read(&ast, &expansion.blocks, &options.cpp, main, files, sources)?;
        findings.append(&mut cpp.findings);
        self.skipped.append(&mut cpp.skipped);
        watch.lap("c++", timings);
        let program = program::resolve(&ast, expansion, &cpp, sources, findings)?;
        let (describer, usage) = (Describer { program: &program, sources }, Usage::new(&program));
        let entry = Entry::find(
            describer,
            options.entry.as_deref(),
            &options.arguments,
            ast.lost_names.contains(&"main"),
            findings,
        )
        .map_err(|refusal| Refusal { position: Some(main.display().to_string()), ..refusal })?;
        self.functions =
            ast.definitions.iter().map(|definition| (definition.name.text.into(), definition.span)).collect();
        drop(ast);
        watch.lap("resolve", timings);

        const BASE_FUEL: u64 = 10_000_000;
        const FUEL_PER_REFERENCE: u64 = 1_500;
        let structure =
            entry.sub.map_or_else(Structure::default, |sub| Structure::new(&program, &usage, sub, Unfolding::Whole));
        let terms = Terms::new(BASE_FUEL + FUEL_PER_REFERENCE * program.refs.len() as u64);
        let ddg = Ddg::new(&program, &structure, &terms, View::Settled(&entry.arguments));
        ddg.define_loop_ends();
        watch.lap("ddg", timings);

        let input = rules::Input {
            describer,
            usage: &usage,
            cpp: &cpp,
            ddg: &ddg,
            entry: &entry,
            wants_pictures: options.extras.pictures,
        };
        let checked = rules::check(&input, findings, || watch.lap("linear", timings));
        findings.extend(rules::unused_macros(&expansion.macros, sources));
        watch.lap("replay", timings);

        self.lacks_cpp = !cpp.has_files && program.subs.iter().any(|sub| matches!(sub.kind, SubKind::Import { .. }));
        self.drawing = options.extras.drawing.then(|| Drawing::new(&ddg, describer, &checked.faulty, findings));
        if options.extras.outline {
            self.outline.add_program(&ddg, &cpp, &checked.checks);
        }
        self.checks = checked.checks;
        Ok(())
    }

    /// A finding in the body of a macro is shown where the macro is used, so it points to the definition too.
    fn note_macros(&mut self, expansion: &Expansion) {
        let uses = expansion.uses.iter().filter(|_| !self.findings.is_empty());
        let uses: rustc_hash::FxHashMap<Span, _> =
            uses.map(|used| (used.span, expansion.definition(used.id))).collect();
        for finding in &mut self.findings {
            if let Some((definition, span)) =
                uses.get(&finding.span).and_then(|definition| Some((definition, definition.span?)))
            {
                finding.notes.push((span, Message::from(Phrase::MacroDefinedHere).with(Field::Name, &definition.name)));
            }
        }
    }
}
