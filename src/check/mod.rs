//! Runs the stages in order on one program, and is the one place that merges, hides or orders findings.
//! The command line, the language server and the API all come through here.

mod causes;
mod comments;
mod diagnostic;
mod drawing;
mod entry;
mod fix;
mod general;
mod merge;
mod outline;
mod preconditions;
mod requests;
mod reuse;
mod survey;
mod why;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use causes::Cause;
pub use comments::{Mark, Remark};
pub use diagnostic::{Body, Diagnostic};
pub use drawing::{Drawing, Focus};
pub use entry::Argument;
pub use fix::{Fixer, Rewriting, Rewritten, apply_sure_fixes};
pub use outline::{Outline, Symbol, SymbolKind};
pub use preconditions::Precondition;
pub use reuse::Reuse;
pub use survey::{Project, programs_among, survey};
pub use why::Explanation;

use rustc_hash::FxHashSet;

use crate::base::budget;
use crate::base::finding::{Case, Check, Code, Field, Finding, Message, Phrase, Refusal, Severity, Skipped};
use crate::base::source::{FileId, Files, Sources, Span};
use crate::base::threads::Cancellation;
use crate::engine::{Answer, Assumption, Engine, Entry, Orders};
use crate::front::preprocess::{self, Additions, Expansion};
use crate::front::{cpp, syntax};
use crate::program::{self, Program, Question, StmtKind, SubKind, Usage};
use crate::rules;

#[derive(Clone, Debug)]
pub struct Options {
    pub additions: Additions,
    pub cpp: cpp::Selection,
    pub arguments: Vec<Argument>,
    pub entry: Option<String>,
    pub codes: BTreeSet<Code>,
    pub extras: Extras,
    /// Where to find the other programs that a fix must suit. Without it, none are looked for.
    pub project: Option<Arc<dyn Project>>,
    pub cancellation: Cancellation,
}

impl Default for Options {
    fn default() -> Self {
        let codes = Code::all().filter(|code| code.is_on_by_default()).collect();
        Options {
            additions: Additions::default(),
            cpp: cpp::Selection::default(),
            arguments: Vec::new(),
            entry: None,
            codes,
            extras: Extras::default(),
            project: None,
            cancellation: Cancellation::default(),
        }
    }
}

/// Work that only some outputs need.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extras {
    /// A picture of the elements around a fault, and all the writes of its DF.
    pub surroundings: bool,
    pub drawing: bool,
    pub outline: bool,
    /// How each check was settled, for [`Analysis::explain`]. An outline comes with them.
    pub answers: bool,
    /// What the rules propose, for a [`Fixer`] to try later.
    pub remedies: bool,
    /// Which DFs are not freed, so that a fix can say if it adds one.
    pub unfreed: bool,
    /// The fixes that are borne out.
    pub fixes: bool,
}

impl Extras {
    pub fn with_fixes(self) -> Self {
        Extras { remedies: true, unfreed: true, fixes: true, ..self }
    }
}

#[derive(Default)]
pub struct Analysis {
    pub sources: Sources,
    /// The main file and its includes.
    pub luna_files: BTreeSet<FileId>,
    /// Includes that were looked for in vain.
    pub missing: Vec<PathBuf>,
    /// Empty if the text could not be preprocessed.
    pub program: Arc<Program>,
    pub findings: Vec<Diagnostic>,
    /// Those that comments and options hide.
    hidden: Vec<Diagnostic>,
    pub causes: Vec<Cause>,
    pub preconditions: Vec<Precondition>,
    pub checks: Vec<Check>,
    pub assumptions: Vec<Assumption>,
    /// Each sub with its whole text.
    pub functions: Vec<(String, Span)>,
    /// The `expect` comments.
    pub expected: Vec<Mark>,
    /// What is wrong with our own comments.
    pub remarks: Vec<Remark>,
    /// The program starts at `main`, so a witness can be run.
    pub starts_at_main: bool,
    /// There are imports, and no C++ files to compare them with.
    pub lacks_cpp: bool,
    pub skipped: Vec<Skipped>,
    /// It could not be read to its end.
    pub is_incomplete: bool,
    pub entry: Entry,
    unproved: FxHashSet<Question>,
    asked: Vec<why::Asked>,
    /// By the names of the sub and the DF.
    unfreed: Option<Vec<(String, String)>>,
    /// In solver steps: what another such check would cost.
    work: u64,
    cpp: Option<Arc<reuse::Reading>>,
    forms: Option<Arc<syntax::KeptForms>>,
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

/// Needs a stack of [`crate::base::threads::STACK_BYTES`].
pub fn analyze(main: &Path, options: &Options, files: &dyn Files) -> Result<Analysis, Refusal> {
    let mut analysis = examine(main, options, files, Reuse::Nothing)?;
    if options.extras.fixes {
        let (mut watch, fixes) = (Stopwatch(Instant::now()), Fixer::new(&analysis, main, options, files).all_fixes());
        analysis.findings.iter_mut().for_each(|finding| finding.fixes.clone_from(&fixes[finding.cause]));
        watch.lap("fixes", &mut analysis.timings);
    }
    Ok(analysis)
}

/// Without fixes.
pub fn examine(main: &Path, options: &Options, files: &dyn Files, reuse: Reuse) -> Result<Analysis, Refusal> {
    let mut analysis = Analysis { starts_at_main: options.entry.is_none(), ..Analysis::default() };
    let (mut watch, mut rejected) = (Stopwatch(Instant::now()), Vec::new());
    let expansion = preprocess::expand(main, &options.additions, files, &mut analysis.sources, &mut rejected)?;
    analysis.luna_files = analysis.sources.iter().map(|(id, _)| id).collect();
    analysis.missing.clone_from(&expansion.missing);
    watch.lap("preprocess", &mut analysis.timings);
    if options.extras.outline {
        analysis.outline.add_macros(&expansion);
    }
    if expansion.incomplete {
        (analysis.cpp, analysis.forms) =
            reuse.earlier().map(|it| (it.cpp.clone(), it.forms.clone())).unwrap_or_default();
    } else {
        analysis.check(main, options, (files, reuse), &expansion, &mut rejected, &mut watch)?;
    }
    analysis.findings.splice(0..0, rejected.into_iter().map(Diagnostic::from));
    analysis.note_macros(&expansion);
    analysis.select(options, &expansion);
    analysis.causes = causes::group(&mut analysis.findings, &analysis.program);
    analysis.preconditions = preconditions::merge(&analysis.findings);
    Ok(analysis)
}

impl Analysis {
    fn check(
        &mut self,
        main: &Path,
        options: &Options,
        (files, reuse): (&dyn Files, Reuse),
        expansion: &Expansion,
        rejected: &mut Vec<Finding>,
        watch: &mut Stopwatch,
    ) -> Result<(), Refusal> {
        let Analysis { sources, timings, .. } = self;
        let forms = reuse.forms(options.extras.outline, expansion, sources);
        let mut ast = syntax::parse_with(forms.as_deref(), expansion, sources, rejected)?;
        general::add_parameters(&mut ast, &expansion.outside.values);
        watch.lap("parse", timings);
        options.cancellation.check()?;
        let entry_name = options.entry.as_deref().unwrap_or("main");
        let wanted = cpp::Wanted::new(&ast, entry_name, options.extras.outline);
        let reading = reuse.read_cpp((&ast, expansion, wanted), &options.cpp, main, files, sources)?;
        let cpp = &reading.cpp;
        rejected.extend(cpp.findings.iter().filter(|_| !matches!(reuse, Reuse::Regardless(..))).cloned());
        self.skipped.clone_from(&cpp.skipped);
        watch.lap("c++", timings);
        let mut program = program::resolve(&ast, expansion, cpp, entry_name, sources, rejected)?;
        general::name_as_macros(&mut program, &expansion.outside.values);
        let program = Arc::new(program);
        let at_main = |refusal: Refusal| Refusal { position: Some(main.display().to_string()), ..refusal };
        let (usage, entry) = (Usage::new(&program), entry::find(&program, options).map_err(at_main)?);
        let needs_main = options.entry.is_none() && (entry.sub.is_some() || !ast.lost_names.contains(&"main"));
        self.functions =
            ast.definitions.iter().map(|definition| (definition.name.text.into(), definition.span)).collect();
        self.lacks_cpp = !cpp.has_files && program.subs.iter().any(|sub| matches!(sub.kind, SubKind::Import { .. }));
        if options.extras.outline {
            let drafted = (!ast.drafts.is_empty()).then(|| ast.clone().with_drafts());
            let resolved = (drafted.as_ref())
                .and_then(|ast| program::resolve(ast, expansion, cpp, entry_name, sources, &mut Vec::new()).ok());
            self.outline.add_names(resolved.as_ref().unwrap_or(&program), drafted.as_ref().unwrap_or(&ast), cpp);
        }
        drop(ast);
        watch.lap("resolve", timings);

        let is_essential =
            |span: Span, checker| reuse.essentials().contains(&((span.file, self.sources.line(span)), checker));
        let orders = Orders {
            wants_surroundings: options.extras.surroundings,
            cancellation: &options.cancellation,
            essential: (!reuse.essentials().is_empty()).then_some(&is_essential),
        };
        let done = Engine::with_answers((&program, &usage, &entry), &orders, |engine, answers| {
            watch.lap("questions", &mut self.timings);
            let (sources, macros) = (&self.sources, &expansion.macros.raw);
            let violations = rules::check(&rules::Context {
                program: engine.program,
                engine,
                answers: &answers,
                cpp,
                macros,
                sources,
                needs_main,
                wanted: rules::Wanted {
                    leaks: options.codes.contains(&Code::NEVER_FREED),
                    remedies: options.extras.remedies,
                },
            });
            let masks = merge::Masks::new(&violations);
            for (violation, all_contexts) in merge::findings(engine, &answers, violations, &masks) {
                let checker = violation.evidence.as_ref().map(|evidence| evidence.question.checker(engine.hazards));
                self.findings.push(Diagnostic::new(violation, checker, all_contexts));
            }
            (self.checks, self.assumptions) =
                (merge::checks(engine, &answers, &masks), merge::assumptions(engine, &answers));
            let size = program.refs.len() + program.vars.len() + program.subs.len();
            self.work = engine.work() + budget::steps_for_reading(size, rejected.len());
            let is_proved = |answer: &Answer| matches!(answer, Answer::Proved(_) | Answer::Unreachable);
            self.unproved =
                engine.questions.iter().zip(&answers).filter(|pair| !is_proved(pair.1)).map(|pair| *pair.0).collect();
            let frees = program.refs.iter().any(|reference| reference.is_delete() || reference.count().is_some());
            let has_fault = || self.findings.iter().any(|it| it.checker.is_some() && it.severity > Severity::Note);
            let is_wanted = match options.additions.opens_macros {
                true => frees,
                false => matches!(reuse, Reuse::Regardless(..)) || (frees && has_fault()),
            };
            if options.extras.unfreed && is_wanted {
                let names = |df: program::VarId| (program[program[df].sub].name.clone(), program[df].name.clone());
                self.unfreed = Some(engine.unfreed().into_iter().map(names).collect());
            }
            watch.lap("rules", &mut self.timings);
            self.drawing = options
                .extras
                .drawing
                .then(|| Drawing::new(program.clone(), engine, &answers, sources, &self.findings));
            if options.extras.outline {
                self.outline.add_accesses(engine, &self.checks);
            }
            if options.extras.answers || options.extras.outline {
                self.asked = why::Asked::all(engine, answers);
            }
        });
        (self.program, self.entry, self.cpp, self.forms) = (program, entry, Some(reading.clone()), forms);
        done.ok_or_else(|| Message::from(Phrase::Cancelled).into())
    }

    /// How many findings comments and options hide.
    pub fn ignored(&self) -> usize {
        self.hidden.iter().filter(|finding| finding.code.is_on_by_default()).count()
    }

    fn has_bad_statements(&self) -> bool {
        self.program.stmts.iter().any(|stmt| matches!(stmt.kind, StmtKind::Bad { .. }))
            || self.program.vars.iter().any(|var| var.is_invalid)
    }

    /// Applies the comments and the selected codes, and puts the findings in order. What has kept a program from
    /// being read to its end stays, whatever is selected.
    fn select(&mut self, options: &Options, expansion: &Expansion) {
        let is_incomplete = expansion.incomplete || self.program.damaged;
        self.is_incomplete = is_incomplete;
        // Where the swallowed text was needed, the syntax error says the same.
        let broken = self.findings.iter().filter(|finding| finding.case() == Some(Case::CommentInMacro));
        let broken: Vec<Span> = broken.map(|finding| finding.span).collect();
        self.findings
            .retain(|finding| finding.case() != Some(Case::CommentSwallowsCode) || !broken.contains(&finding.span));
        let is_fatal = |finding: &Diagnostic| {
            is_incomplete && (finding.code, finding.severity) == (Code::REJECTED, Severity::Error)
        };
        let mut fatal: Vec<Diagnostic> = self.findings.extract_if(.., |finding| is_fatal(finding)).collect();
        let unread: BTreeSet<FileId> = fatal.iter().map(|finding| finding.span.file).collect();
        let skipped = |file: FileId| Skipped {
            path: self.sources.file(file).path.clone(),
            reason: Phrase::SkippedNotToItsEnd.into(),
        };
        self.skipped.extend(unread.into_iter().map(skipped).collect::<Vec<_>>());
        self.put_in_order();
        comments::apply(self, if is_incomplete { &[] } else { &expansion.directives }, &options.codes);
        let unselected = self.findings.extract_if(.., |finding| !options.codes.contains(&finding.code));
        self.hidden.extend(unselected);
        self.findings.append(&mut fatal);
        self.put_in_order();
    }

    /// Of findings that repeat one another, the gravest stays.
    fn put_in_order(&mut self) {
        self.findings.sort_by_key(|finding| {
            (finding.span.file, finding.span.start, finding.code, std::cmp::Reverse(finding.severity))
        });
        self.findings.dedup_by(|later, earlier| later.repeats(earlier));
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
                finding.in_macro =
                    Some((span, Message::from(Phrase::MacroDefinedHere).with(Field::Name, &definition.name)));
            }
        }
    }
}
