//! Fixes. Rules and guesses propose edits, and one is offered only if a check of the edited program bears it out.
//! The command line and the editor both come through here.

mod aliases;
mod automatic;
mod boundaries;
mod builds;
mod counts;
mod edits;
mod guesses;
mod judge;
mod readers;
mod rules;
mod text;
mod uses;

use std::cell::Cell;
use std::path::Path;

pub use automatic::{Rewriting, Rewritten, apply_sure_fixes};
use guesses::Guess;
use indexmap::IndexMap;
use judge::Comparison;
use readers::is_about_a_count;
use rustc_hash::FxHashSet;
use text::{Edit, Editor};
use uses::Uses;

use super::reuse::Line;
use super::{Analysis, Body, Diagnostic, Extras, Options, Reuse, examine};
use crate::base::budget::{STEPS_FOR_FIXES, SURE_FIX_FACTOR};
use crate::base::finding::{Checker, Code, Fix, FixKind, Message, Phrase, Severity};
use crate::base::source::{Files, Overlay, edited_text};
use crate::engine::{Trial, Value, trial};
use crate::program::{Question, RefId, VarId};
use crate::rules::{End, Violation};

const MOST_TRIES_PER_CAUSE: usize = 14;
const MOST_ALTERNATIVES: usize = 2;

/// An analysis, with all that it takes to make it again for an edited text.
pub struct Fixer<'a> {
    analysis: &'a Analysis,
    main: &'a Path,
    options: &'a Options,
    files: &'a dyn Files,
    uses: Uses,
    /// In solver steps, for all checks of edited programs together.
    budget: u64,
    spent: Cell<u64>,
}

/// Arguments, and sizes for the other unknowns.
type Input = (Vec<(VarId, Value)>, [i64; 2]);

fn violation(finding: &Diagnostic) -> Option<&Violation> {
    if let Body::Violation(violation) = &finding.body { Some(violation) } else { None }
}

/// The program with these edits, before any filter. `None` if one of the `essentials` fails.
fn edited(
    (main, options, files): (&Path, &Options, &dyn Files),
    before: &Analysis,
    edits: &[Edit],
    essentials: &[(Line, Checker)],
) -> Option<Analysis> {
    let mut overlay = Overlay::new(files);
    for id in edits.iter().map(|edit| edit.0.file).collect::<FxHashSet<_>>() {
        let file = before.sources.file(id);
        let own: Vec<_> = edits.iter().filter(|edit| edit.0.file == id).cloned().collect();
        overlay = overlay.with(&file.path, edited_text(&file.text, &own)?.as_bytes());
    }
    let extras = Extras { unfreed: before.unfreed.is_some(), ..Extras::default() };
    examine(main, &Options { extras, ..options.clone() }, &overlay, Reuse::Regardless(before, essentials)).ok()
}

impl<'a> Fixer<'a> {
    /// It has no budget.
    pub fn new(analysis: &'a Analysis, main: &'a Path, options: &'a Options, files: &'a dyn Files) -> Self {
        Fixer { analysis, main, options, files, uses: Uses::default(), budget: u64::MAX, spent: Cell::new(0) }
    }

    fn editor(&self) -> Editor<'a> {
        Editor { program: &self.analysis.program, sources: &self.analysis.sources }
    }

    fn members(&self, cause: usize) -> Vec<&'a Diagnostic> {
        self.analysis.causes[cause].members.iter().map(|&member| &self.analysis.findings[member]).collect()
    }

    /// What the rules propose, the sure ones first. None of them is borne out yet.
    fn proposed(&self, cause: usize) -> Vec<Fix> {
        const MOST_MEMBERS: usize = 8;
        let own = |finding: &Diagnostic| match &finding.body {
            Body::Text(text) => text.fixes.clone(),
            Body::Violation(violation) => {
                violation.remedies.iter().flat_map(|remedy| self.editor().fixes(remedy)).collect()
            }
        };
        let mut fixes: Vec<Fix> = self.members(cause).into_iter().take(MOST_MEMBERS).flat_map(own).collect();
        // Every use of a misspelt name has the same slip.
        let members = self.members(cause);
        if members.len() > 1 && members.iter().all(|finding| finding.code == Code::UNKNOWN_SUB) && !fixes.is_empty() {
            let edits = members.into_iter().flat_map(own).flat_map(|fix| fix.edits).collect();
            fixes = vec![Fix { edits, ..fixes.swap_remove(0) }];
        }
        fixes.sort_by_key(|fix| fix.kind);
        fixes
    }

    /// Those that more of the findings point to come first.
    fn guesses(&self, members: &[&Diagnostic]) -> Vec<Guess> {
        const MOST_MEMBERS: usize = 6;
        let (editor, mut found) = (self.editor(), IndexMap::<Vec<Edit>, (Guess, FxHashSet<usize>)>::new());
        for (member, own) in members.iter().take(MOST_MEMBERS).filter_map(|finding| violation(finding)).enumerate() {
            let is_about_nodes = matches!(own.code, Code::NODES_DIFFER | Code::NFPARAM_WRONG);
            let at_reference = |id| if is_about_nodes { editor.at_locator(id) } else { editor.at_reference(id) };
            let paths = own
                .participants
                .iter()
                .map(|participant| &participant.path)
                .chain(own.evidence.as_ref().map(|evidence| &evidence.trace.path));
            let mut statements: Vec<_> = paths.flat_map(|path| path.iter().rev().enumerate()).collect();
            statements.sort_by_key(|&(distance, _)| distance);
            let statements: indexmap::IndexSet<_> = statements.into_iter().map(|(_, &stmt)| stmt).collect();
            let guesses = statements.into_iter().flat_map(|stmt| editor.at_statement(stmt));
            for guess in
                guesses.chain(own.participants.iter().flat_map(|participant| at_reference(participant.reference)))
            {
                found.entry(guess.fix.edits.clone()).or_insert((guess, FxHashSet::default())).1.insert(member);
            }
        }
        found.sort_by(|_, one, _, other| other.1.len().cmp(&one.1.len()));
        found.into_values().map(|(guess, _)| guess).collect()
    }

    /// The guesses that a few small replays do not rule out, lazily.
    fn plausible(&self, members: &[&'a Diagnostic]) -> impl Iterator<Item = Fix> + use<'a> {
        const MOST_GUESSES: usize = 160;
        let Analysis { program, entry, unproved, .. } = self.analysis;
        let evidence = members
            .iter()
            // An edit that only makes the numbers smaller would hide an overflow.
            .filter(|finding| finding.severity > Severity::Note && finding.code != Code::OVERFLOW)
            .filter_map(|finding| violation(finding)?.evidence.as_deref());
        let targets: FxHashSet<Question> = evidence.clone().map(|evidence| evidence.question).collect();
        let mut inputs: Vec<Input> =
            evidence.take(2).map(|evidence| (evidence.trace.arguments.clone(), [2, 2])).collect();
        inputs.extend([[3, 4], [4, 2]].map(|sizes| (Vec::new(), sizes)).into_iter().filter(|_| !targets.is_empty()));
        inputs.dedup();
        let mut guesses = if targets.is_empty() { Vec::new() } else { self.guesses(members) };
        guesses.truncate(MOST_GUESSES);
        if members.iter().all(|finding| is_about_a_count(finding)) {
            guesses.retain(|guess| !self.edits_a_count(&guess.fix));
        }
        let passes = move |guess: &Guess| {
            let edited = program.with_changes(&guess.changes);
            inputs.iter().all(|(arguments, sizes)| match trial(&edited, entry, arguments, *sizes) {
                Trial::Faults(faults) => {
                    faults.iter().all(|fault| !targets.contains(fault) && unproved.contains(fault))
                }
                Trial::Endless => false,
                Trial::Unknown => true,
            })
        };
        guesses.into_iter().filter(passes).map(|guess| guess.fix).take(MOST_TRIES_PER_CAUSE / 2)
    }

    /// For a read that passes one end of what is written.
    fn at_boundaries(&self, cause: usize) -> Vec<Fix> {
        const MOST_EDITS: usize = 4;
        let of_finding = |finding: &Diagnostic| {
            let end = match finding.code {
                Code::STARTS_BELOW | Code::MAY_START_BELOW => End::Low,
                Code::ENDS_ABOVE | Code::MAY_END_ABOVE => End::High,
                _ => return None,
            };
            let participants: Vec<RefId> =
                violation(finding)?.participants.iter().map(|participant| participant.reference).collect();
            let (&read, writes) = participants.split_first().filter(|_| finding.severity > Severity::Note)?;
            Some(self.editor().at_boundary(read, writes, end))
        };
        self.members(cause).into_iter().filter_map(of_finding).flatten().take(MOST_EDITS).collect()
    }

    /// The proposals that claim to be sure. Those of the check at hand come first, since they are the plainest; a
    /// count that suits all callers and all values of macros may take the general check to find.
    fn claims(&self, cause: usize) -> impl Iterator<Item = Fix> {
        let (lead, mut seen) = (self.members(cause)[0], FxHashSet::default());
        let of_general_check = move |()| {
            let general =
                (is_about_a_count(lead) || lead.code == Code::NEVER_FREED).then(|| self.general_check())??;
            let twin = general.findings.iter().find(|it| (it.code, it.span) == (lead.code, lead.span))?;
            Some(Fixer::new(general, self.main, self.options, self.files).proposed(twin.cause))
        };
        let all = self.proposed(cause).into_iter().chain(std::iter::once(()).filter_map(of_general_check).flatten());
        all.filter(move |fix| fix.kind == FixKind::Sure && seen.insert(fix.edits.clone()))
    }

    /// A name may be undeclared or misspelt, and a count or its reader may be wrong.
    fn may_have_rivals(&self, cause: usize) -> bool {
        self.members(cause).into_iter().any(|finding| finding.code == Code::UNDECLARED || is_about_a_count(finding))
    }

    /// Whether one more check fits the budget. A fix that may be sure is worth more.
    fn can_afford(&self, kind: FixKind) -> Result<(), Message> {
        let budget = self.budget.saturating_mul(if kind == FixKind::Sure { SURE_FIX_FACTOR } else { 1 });
        // A faulty program often costs more to check than its mended form, so the first try has some slack.
        let budget = if self.spent.get() == 0 { budget.saturating_add(budget / 4) } else { budget };
        let fits = self.spent.get() + self.analysis.work <= budget && !self.options.cancellation.is_cancelled();
        if fits { Ok(()) } else { Err(Phrase::HeldByBudget.into()) }
    }

    fn spend(&self, kind: FixKind) -> Result<(), Message> {
        self.can_afford(kind).map(|()| self.spent.set(self.spent.get() + self.analysis.work))
    }

    /// `None` if it plainly does not resolve the targets.
    fn edited(&self, edits: &[Edit], targets: &[&Diagnostic]) -> Option<Analysis> {
        let essentials = judge::essentials(self.analysis, edits, targets);
        edited((self.main, self.options, self.files), self.analysis, edits, &essentials)
    }

    /// Whether these edits change no finding, as those of a new name should not.
    pub fn is_neutral(&self, edits: &[Edit]) -> bool {
        let after = self.edited(edits, &[]);
        after.is_some_and(|after| Comparison { before: self.analysis, after: &after, edits }.resolves(&[], false))
    }

    /// Whether the search for fixes is too short to notice.
    pub fn is_quick(&self) -> bool {
        self.analysis.work * MOST_TRIES_PER_CAUSE as u64 <= STEPS_FOR_FIXES
    }

    /// Whether there is an edit to try at all.
    pub fn has_candidates(&self, cause: usize) -> bool {
        !self.proposed(cause).is_empty()
            || self.members(cause).iter().any(|it| it.checker.is_some() && it.severity > Severity::Note)
    }

    /// The fix as it is offered and the edited program, if that bears it out.
    fn verified(&self, cause: usize, fix: Fix) -> Option<(Fix, Analysis)> {
        let after = self.edited(&fix.edits, &self.members(cause))?;
        let comparison = Comparison { before: self.analysis, after: &after, edits: &fix.edits };
        let resolves = comparison.resolves(&self.members(cause), fix.kind == FixKind::Assumption);
        let leaks = comparison.leaks();
        resolves.then_some((Fix { leaks, ..fix }, after))
    }

    /// Adds candidates that are borne out until there are `room` fixes. It fails if the budget ends first.
    fn gather(
        &self,
        cause: usize,
        (found, room): (&mut Vec<Fix>, usize),
        candidates: impl IntoIterator<Item = Fix>,
        worth: FixKind,
    ) -> Result<(), Message> {
        let mut candidates = candidates.into_iter().take(MOST_TRIES_PER_CAUSE);
        while found.len() < room
            && let Some(fix) = candidates.next()
        {
            let is_alike = |known: &Fix| {
                known.edits == fix.edits
                    || (known.title.phrase == fix.title.phrase && fix.title.phrase != Phrase::FixChange)
            };
            if !found.iter().any(is_alike) {
                self.spend(worth)?;
                found.extend(self.verified(cause, fix).map(|(fix, _)| fix));
            }
        }
        Ok(())
    }

    /// The first claim that holds in every use, or else the first that holds here, held back.
    fn best_claim(&self, cause: usize) -> Option<Fix> {
        let mut held_back = None;
        for claim in self.claims(cause).take_while(|_| self.spend(FixKind::Sure).is_ok()) {
            let Some((fix, after)) = self.verified(cause, claim) else { continue };
            match self.hold_in_every_use(&[&fix], &after) {
                Ok(()) => return Some(fix),
                Err(reason) => drop(held_back.get_or_insert(fix.hold_back(reason))),
            }
        }
        held_back
    }

    /// Adds the edits that change what the program computes, the likeliest first. Those that leave the right iterations
    /// as they are come before the guesses, but do not crowd them out.
    fn alternatives(&self, cause: usize, own: Vec<Fix>, found: &mut Vec<Fix>, worth: FixKind) -> Result<(), Message> {
        self.gather(cause, (found, MOST_ALTERNATIVES), own, worth)?;
        let (mut at_boundaries, known) = (self.at_boundaries(cause).into_iter(), found.len());
        self.gather(cause, (found, known + 1), &mut at_boundaries, worth)?;
        let (room, known) = (MOST_ALTERNATIVES + found.len() - known, found.len());
        if known < room {
            // The replays that sift the guesses are not worth making if no guess can be checked.
            self.can_afford(worth)?;
            self.gather(cause, (found, room), self.plausible(&self.members(cause)), worth)?;
        }
        let guessed = found.len() - known;
        let outcome = self.gather(cause, (found, room), at_boundaries, worth);
        found[known..].rotate_left(guessed);
        outcome
    }

    pub fn fixes(&self, cause: usize) -> Vec<Fix> {
        let claim = self.can_afford(FixKind::Sure).ok().and_then(|()| self.best_claim(cause));
        let is_sure = claim.as_ref().is_some_and(|claim| claim.kind == FixKind::Sure);
        if is_sure && !self.may_have_rivals(cause) {
            return claim.into_iter().collect();
        }
        let mut own = self.proposed(cause);
        own.retain(|fix| fix.kind != FixKind::Sure);
        // To state a fact or to stop freeing is the last resort.
        let assumptions: Vec<Fix> = own.extract_if(.., |fix| fix.kind == FixKind::Assumption).collect();
        let undeletes: Vec<Fix> = own.extract_if(.., |fix| fix.title.phrase == Phrase::FixKeep).collect();
        let (mut found, mut doubt) = (Vec::new(), None);
        if let Some(suspicion) = claim.as_ref().and_then(|_| self.suspicion(cause)) {
            own.extend(suspicion.guesses);
            doubt = Some(suspicion.reason);
        }
        if claim.is_some() && doubt.is_none() {
            own.extend(self.respellings(cause));
        }
        let search =
            self.alternatives(cause, own, &mut found, if is_sure { FixKind::Sure } else { FixKind::Alternative });
        if let Some(claim) = claim {
            let rival = (!found.is_empty()).then(|| Phrase::HeldByRival.into());
            match doubt.or(rival).or(search.err().filter(|_| is_sure)) {
                Some(reason) => found.push(claim.hold_back(reason)),
                None if is_sure => return vec![claim],
                None => found.push(claim),
            }
        }
        self.gather(cause, (&mut found, MOST_ALTERNATIVES), undeletes, FixKind::Alternative).ok();
        self.gather(cause, (&mut found, usize::MAX), assumptions, FixKind::Alternative).ok();
        found
    }

    /// For each cause, within the budget of one run. Faults are served first.
    pub(super) fn all_fixes(mut self) -> Vec<Vec<Fix>> {
        self.budget = STEPS_FOR_FIXES;
        let mut order: Vec<usize> = (0..self.analysis.causes.len()).collect();
        order.sort_by_key(|&cause| std::cmp::Reverse(self.members(cause)[0].severity));
        let mut fixes = vec![Vec::new(); order.len()];
        for cause in order {
            fixes[cause] = self.fixes(cause);
        }
        fixes
    }
}
