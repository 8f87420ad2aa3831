//! A sure fix must hold in every use of the edited text: in each build of each program that includes it, for all
//! values of the macros that can be set, and without `--arg` or any `assume`.

use std::cell::{OnceCell, RefCell};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::aliases::Aliases;
use super::builds::{self, Build};
use super::judge::Comparison;
use super::text::Edit;
use super::{Fixer, edited};
use crate::base::finding::{Field, Fix, FixKind, Message, Phrase, Refusal};
use crate::base::source::{Span, identity, shown};
use crate::check::{Analysis, Extras, Options, Reuse, examine};
use crate::front::cpp::{CxxFlags, Selection};
use crate::front::syntax::{defines_sub, highlight::lexemes};

/// One build of one program, from one entry sub.
struct Use {
    build: Rc<Build>,
    options: Options,
    /// It is the build that the user has asked to check.
    is_given: bool,
    /// What is said of a fix that does not hold here.
    objection: Message,
    before: OnceCell<Option<Analysis>>,
    /// The same, with all unknown that the C++ compiler's flags can change. `None` if they change nothing.
    with_open_cpp: OnceCell<Option<Box<Use>>>,
}

impl Use {
    fn new(build: Rc<Build>, options: Options, is_given: bool, objection: Message) -> Self {
        Use { build, options, is_given, objection, before: OnceCell::new(), with_open_cpp: OnceCell::new() }
    }

    fn with_open_cpp(&self, before: &Analysis) -> Option<&Use> {
        let find = || {
            let mut cpp_files = before.sources.iter().filter(|(id, _)| !before.luna_files.contains(id));
            let disabled = cpp_files.any(|(_, file)| builds::has_cpp_switches(&file.text));
            let cpp = Selection { disabled, flags: CxxFlags::default(), ..self.options.cpp.clone() };
            let is_other = !self.options.cpp.disabled && (disabled || cpp.flags != self.options.cpp.flags);
            let options = Options { cpp, ..self.options.clone() };
            is_other.then(|| Use::new(self.build.clone(), options, false, Phrase::HeldByCpp.into()).into())
        };
        self.with_open_cpp.get_or_init(find).as_deref()
    }
}

/// All those of one main file.
struct ProgramUses {
    main: PathBuf,
    uses: Vec<Use>,
    is_whole: bool,
}

/// Each is found and checked once, when a fix first needs it.
#[derive(Default)]
pub(super) struct Uses {
    own: OnceCell<Rc<ProgramUses>>,
    others: RefCell<FxHashMap<PathBuf, Rc<ProgramUses>>>,
}

fn quoted(prefix: &str, names: impl Iterator<Item = impl std::fmt::Display>) -> String {
    names.map(|name| format!("`{prefix}{name}`")).collect::<Vec<_>>().join(", ")
}

/// Nothing can be proved of it.
fn is_broken(analysis: &Analysis) -> bool {
    analysis.is_incomplete || analysis.has_bad_statements()
}

impl Fixer<'_> {
    fn find_uses(&self, main: &Path, options: &Options) -> ProgramUses {
        let (builds, mut uses) = (builds::find(main, &options.additions.defines, self.files), Vec::new());
        for (position, build) in builds.all.into_iter().map(Rc::new).enumerate() {
            let is_given = position == 0 && main == self.main;
            let mut entries: Vec<Option<String>> = vec![None, options.entry.clone()];
            entries.dedup();
            entries.retain(|entry| defines_sub(&build.text, entry.as_deref().unwrap_or("main")));
            for entry in entries {
                let objection = match () {
                    () if main != self.main => Refusal::about_file(Phrase::HeldByProgram, &shown(main)),
                    () if !is_given => Message::from(Phrase::HeldByBuild)
                        .with(Field::Expression, quoted("-D ", build.switches.iter()))
                        .with(Field::Name, quoted("-D ", self.own_switches().iter())),
                    () if entry != options.entry => Phrase::HeldByMain.into(),
                    () => Message::from(Phrase::HeldByValues)
                        .with(Field::Name, quoted("$", build.outside.values.iter().map(|open| &open.name)))
                        .with(Field::Needs, if self.is_told_of_inputs() { "assume" } else { "" }),
                };
                let extras = Extras { remedies: is_given, unfreed: true, ..Extras::default() };
                let (additions, arguments) = (build.additions.clone(), Vec::new());
                let cancellation = self.options.cancellation.clone();
                let options = Options { additions, arguments, entry, extras, cancellation, ..options.clone() };
                uses.push(Use::new(build.clone(), options, is_given, objection));
            }
        }
        ProgramUses { main: main.into(), uses, is_whole: builds.is_whole }
    }

    fn own_switches(&self) -> Vec<&str> {
        self.options.additions.defines.iter().filter_map(|define| define.split('=').next()).collect()
    }

    fn is_told_of_inputs(&self) -> bool {
        !self.analysis.entry.arguments.is_empty() || !self.analysis.program.facts.is_empty()
    }

    fn own_uses(&self) -> &Rc<ProgramUses> {
        self.uses.own.get_or_init(|| self.find_uses(self.main, self.options).into())
    }

    /// The program itself, and then the others that include an edited file.
    fn programs_with(&self, edits: &[Edit]) -> Vec<Rc<ProgramUses>> {
        let (mut programs, mut seen) = (vec![self.own_uses().clone()], FxHashSet::default());
        let Some(project) = &self.options.project else { return programs };
        seen.insert(identity(self.main));
        for file in edits.iter().map(|edit| edit.0.file).collect::<std::collections::BTreeSet<_>>() {
            for (main, options) in project.includers(&self.analysis.sources.file(file).path, self.main, self.files) {
                if seen.insert(identity(&main)) {
                    let mut known = self.uses.others.borrow_mut();
                    let uses = known.entry(main.clone()).or_insert_with(|| self.find_uses(&main, &options).into());
                    programs.push(uses.clone());
                }
            }
        }
        programs
    }

    /// Whether it is just what has been checked already.
    fn is_own_check(&self, one: &Use) -> bool {
        one.is_given
            && one.options.entry == self.options.entry
            && one.build.outside.values.is_empty()
            && !self.is_told_of_inputs()
    }

    fn before<'u>(&'u self, main: &Path, one: &'u Use) -> Result<Option<&'u Analysis>, Message> {
        if self.is_own_check(one) {
            return Ok(Some(self.analysis));
        }
        if one.before.get().is_none() {
            self.spend(FixKind::Sure)?;
        }
        let reuse = if main == self.main { Reuse::Regardless(self.analysis, &[]) } else { Reuse::Nothing };
        Ok(one.before.get_or_init(|| examine(main, &one.options, self.files, reuse).ok()).as_ref())
    }

    /// The given build, for all values and from `main`, if that is another check than the one at hand.
    pub(super) fn general_check(&self) -> Option<&Analysis> {
        let one = self.own_uses().uses.first().filter(|one| one.is_given && !self.is_own_check(one))?;
        self.before(self.main, one).ok().flatten()
    }

    /// The places of this program's text in another one, which may have read a file under several names.
    fn in_files_of(&self, other: &Analysis, span: Span) -> Vec<Span> {
        let path = &self.analysis.sources.file(span.file).path;
        let is_same = |other: &Path| other == path || identity(other) == identity(path);
        let files = other.luna_files.iter().filter(|&&file| is_same(&other.sources.file(file).path));
        files.map(|&file| Span { file, ..span }).collect()
    }

    /// Why these fixes, taken together, are not sure. `after` is the check at hand, made again with them.
    pub(super) fn hold_in_every_use(&self, fixes: &[&Fix], after: &Analysis) -> Result<(), Message> {
        let edits: Vec<Edit> = fixes.iter().flat_map(|fix| fix.edits.clone()).collect();
        let counted: Vec<Span> = fixes.iter().flat_map(|fix| fix.counted.clone()).collect();
        let (programs, mut is_run_from_main) = (self.programs_with(&edits), false);
        for program in &programs {
            if !program.is_whole {
                return Err(Refusal::about_file(Phrase::HeldByManyBuilds, &shown(&program.main)));
            }
            let (mut proved, mut broken) = (Vec::new(), Vec::new());
            for one in &program.uses {
                if let Some(name) = one.build.outside.opaque.as_ref().filter(|_| !counted.is_empty()) {
                    return Err(Message::from(Phrase::HeldByTextMacro).with(Field::Name, name));
                }
                match self.before(&program.main, one)? {
                    Some(before) if one.is_given || counted.is_empty() || !is_broken(before) => {
                        let known = Some(after).filter(|_| self.is_own_check(one));
                        self.hold_in(&program.main, one, [Some(before), known], &edits, &counted)?;
                        if let Some(open) = one.with_open_cpp(before).filter(|_| !counted.is_empty()) {
                            self.hold_in(
                                &program.main,
                                open,
                                [self.before(&program.main, open)?, None],
                                &edits,
                                &counted,
                            )?;
                        }
                        is_run_from_main |= one.options.entry.is_none();
                        proved.push(one);
                    }
                    _ => broken.push(one),
                }
            }
            proved.extend(self.own_uses().uses.iter().filter(|one| one.is_given));
            if let Some(one) = broken.into_iter().find(|one| self.is_named_in(one, &proved, &counted)) {
                return Err(one.objection.clone());
            }
        }
        // Only the entry sub is checked for all arguments, whoever calls it.
        let entry = self.analysis.entry.sub.map(|sub| self.analysis.program[sub].span);
        let is_in_entry = |span: &Span| entry.is_some_and(|entry| entry.contains(*span));
        if is_run_from_main || counted.iter().all(is_in_entry) { Ok(()) } else { Err(Phrase::HeldByCallers.into()) }
    }

    fn hold_in(
        &self,
        main: &Path,
        one: &Use,
        [before, after]: [Option<&Analysis>; 2],
        edits: &[Edit],
        counted: &[Span],
    ) -> Result<(), Message> {
        let before = before.ok_or_else(|| one.objection.clone())?;
        let moved =
            |(span, text): &Edit| self.in_files_of(before, *span).into_iter().zip(std::iter::repeat(text.clone()));
        let edits: Vec<Edit> = edits.iter().flat_map(moved).collect();
        let counted: Vec<Span> = counted.iter().flat_map(|&span| self.in_files_of(before, span)).collect();
        if edits.is_empty() {
            return Ok(());
        }
        let checked;
        let after = match after {
            Some(after) => after,
            None => {
                self.spend(FixKind::Sure)?;
                checked = edited((main, &one.options, self.files), before, &edits, &[]);
                checked.as_ref().ok_or_else(|| one.objection.clone())?
            }
        };
        let holds = Comparison { before, after, edits: &edits }.breaks_nothing(&counted);
        if holds { Ok(()) } else { Err(one.objection.clone()) }
    }

    /// Whether text that only a broken build reads names a counted DF, or a sub that might lead to one.
    fn is_named_in(&self, broken: &Use, proved: &[&Use], counted: &[Span]) -> bool {
        let (program, aliases) = (&self.analysis.program, Aliases::new(&self.analysis.program));
        let written: Vec<_> = program.refs.iter().filter(|it| counted.contains(&it.span)).map(|it| it.var).collect();
        let dfs = program.var_ids().filter(|&var| written.iter().any(|&own| aliases.may_be_same(var, own)));
        let subs = program.subs.iter().filter(|sub| sub.body().is_some() && sub.name != "main" && !written.is_empty());
        let names: FxHashSet<&str> = dfs.map(|var| &*program[var].name).chain(subs.map(|sub| &*sub.name)).collect();
        let known: FxHashSet<&str> = proved.iter().flat_map(|one| one.build.text.lines()).map(str::trim).collect();
        let mut unknown = broken.build.text.lines().filter(|line| !known.contains(line.trim()));
        unknown.any(|line| lexemes(line).any(|(word, _)| names.contains(&line[word])))
    }
}
