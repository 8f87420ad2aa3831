//! Fixes. Rules and guesses propose edits, and one is offered only if a check of the edited program bears it out.
//! The command line and the editor both come through here.

mod automatic;
mod counts;
mod edits;
mod guesses;
mod judge;
mod text;

use std::cell::Cell;
use std::path::Path;

pub use automatic::{Rewritten, apply_sure_fixes};
use guesses::Guess;
use indexmap::IndexMap;
use judge::Comparison;
use rustc_hash::FxHashSet;
use text::{Edit, Editor};

use super::{Analysis, Body, Diagnostic, Extras, Options, Reuse, examine};
use crate::base::budget::{STEPS_FOR_FIXES, SURE_FIX_FACTOR};
use crate::base::finding::{Code, Fix, FixKind, Phrase, Severity};
use crate::base::source::{Files, Overlay, edited_text};
use crate::engine::{Trial, Value, trial};
use crate::program::{Question, VarId};
use crate::rules::Violation;

const MOST_TRIES_PER_CAUSE: usize = 14;

/// An analysis, with all that it takes to make it again for an edited text.
#[derive(Clone, Copy)]
pub struct Mender<'a> {
    pub analysis: &'a Analysis,
    pub main: &'a Path,
    pub options: &'a Options,
    pub files: &'a dyn Files,
}

/// Arguments, and sizes for the other unknowns.
type Input = (Vec<(VarId, Value)>, [i64; 2]);

fn violation(finding: &Diagnostic) -> Option<&Violation> {
    if let Body::Violation(violation) = &finding.body { Some(violation) } else { None }
}

impl<'a> Mender<'a> {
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
                .parties
                .iter()
                .map(|party| &party.path)
                .chain(own.evidence.as_ref().map(|evidence| &evidence.trace.path));
            let mut statements: Vec<_> = paths.flat_map(|path| path.iter().rev().enumerate()).collect();
            statements.sort_by_key(|&(distance, _)| distance);
            let statements: indexmap::IndexSet<_> = statements.into_iter().map(|(_, &stmt)| stmt).collect();
            let guesses = statements.into_iter().flat_map(|stmt| editor.at_statement(stmt));
            for guess in guesses.chain(own.parties.iter().flat_map(|party| at_reference(party.reference))) {
                found.entry(guess.fix.edits.clone()).or_insert((guess, FxHashSet::default())).1.insert(member);
            }
        }
        found.sort_by(|_, one, _, other| other.1.len().cmp(&one.1.len()));
        found.into_values().map(|(guess, _)| guess).collect()
    }

    /// The guesses that a few small replays do not rule out, lazily.
    fn plausible(&self, members: &[&'a Diagnostic]) -> impl Iterator<Item = Fix> {
        const MOST_GUESSES: usize = 160;
        let Analysis { program, entry, unproved, .. } = self.analysis;
        let evidence = members
            .iter()
            .filter(|finding| finding.severity > Severity::Note)
            .filter_map(|finding| violation(finding)?.evidence.as_deref());
        let targets: FxHashSet<Question> = evidence.clone().map(|evidence| evidence.question).collect();
        let mut inputs: Vec<Input> =
            evidence.take(2).map(|evidence| (evidence.trace.arguments.clone(), [2, 2])).collect();
        inputs.extend([[3, 4], [4, 2]].map(|sizes| (Vec::new(), sizes)).into_iter().filter(|_| !targets.is_empty()));
        inputs.dedup();
        let guesses = if targets.is_empty() { Vec::new() } else { self.guesses(members) };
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
        guesses.into_iter().take(MOST_GUESSES).filter(passes).map(|guess| guess.fix)
    }

    /// Every edit that may mend a cause, the likeliest first. None is borne out yet.
    fn candidates(&self, cause: usize) -> impl Iterator<Item = Fix> {
        let (mut proposed, mut seen) = (self.proposed(cause), FxHashSet::default());
        // To state a fact or to stop freeing is the last resort.
        let is_last_resort = |fix: &mut Fix| fix.kind == FixKind::Assumption || fix.title.phrase == Phrase::FixKeep;
        let last: Vec<Fix> = proposed.extract_if(.., is_last_resort).collect();
        let (mender, members) = (*self, self.members(cause));
        let guesses = std::iter::once(())
            .flat_map(move |()| mender.plausible(&members).take(MOST_TRIES_PER_CAUSE / 2).collect::<Vec<_>>());
        proposed.into_iter().chain(guesses).chain(last).filter(move |fix| seen.insert(fix.edits.clone()))
    }

    /// The program with these edits, before any filter. `None` if it plainly does not mend the targets.
    fn edited(&self, edits: &[Edit], targets: &[&Diagnostic]) -> Option<Analysis> {
        let mut overlay = Overlay::new(self.files);
        for id in edits.iter().map(|edit| edit.0.file).collect::<FxHashSet<_>>() {
            let file = self.analysis.sources.file(id);
            let own: Vec<_> = edits.iter().filter(|edit| edit.0.file == id).cloned().collect();
            overlay = overlay.with(&file.path, edited_text(&file.text, &own)?.as_bytes());
        }
        let extras = Extras { unfreed: self.analysis.unfreed.is_some(), ..Extras::default() };
        let reuse = Reuse::Regardless(self.analysis, &judge::essentials(self.analysis, edits, targets));
        examine(self.main, &Options { extras, ..self.options.clone() }, &overlay, reuse).ok()
    }

    /// Whether these edits change no finding, as those of a new name should not.
    pub fn is_neutral(&self, edits: &[Edit]) -> bool {
        let after = self.edited(edits, &[]);
        after.is_some_and(|after| Comparison { before: self.analysis, after: &after, edits }.mends(&[], false))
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

    /// The fix as it is offered, if the edited program bears it out.
    fn verified(&self, cause: usize, fix: &Fix) -> Option<Fix> {
        let after = self.edited(&fix.edits, &self.members(cause))?;
        let comparison = Comparison { before: self.analysis, after: &after, edits: &fix.edits };
        comparison
            .mends(&self.members(cause), fix.kind == FixKind::Assumption)
            .then(|| Fix { leaks: comparison.leaks(), ..fix.clone() })
    }

    /// `spent` counts the steps of all checks of edited programs against `budget`.
    pub fn fixes(&self, cause: usize, spent: &Cell<u64>, budget: u64) -> Vec<Fix> {
        const MOST_ALTERNATIVES: usize = 2;
        let cost = self.analysis.work;
        let can_afford = |kind: FixKind| {
            spent.get() + cost <= budget.saturating_mul(if kind == FixKind::Sure { SURE_FIX_FACTOR } else { 1 })
        };
        // A name may be undeclared or misspelt. If both edits would do, neither is sure.
        let has_rivals = self.members(cause)[0].code == Code::UNDECLARED;
        let affordable = if can_afford(FixKind::Alternative) {
            MOST_TRIES_PER_CAUSE
        } else {
            self.proposed(cause).iter().filter(|fix| fix.kind == FixKind::Sure || has_rivals).count()
        };
        let mut found: Vec<Fix> = Vec::new();
        for fix in self.candidates(cause).take(affordable).take_while(|_| !self.options.cancellation.is_cancelled()) {
            let is_alike =
                |known: &Fix| known.title.phrase == fix.title.phrase && fix.title.phrase != Phrase::FixChange;
            let has_room = found.len() < MOST_ALTERNATIVES || fix.kind == FixKind::Assumption;
            if has_room && !found.iter().any(is_alike) && can_afford(if has_rivals { FixKind::Sure } else { fix.kind })
            {
                spent.set(spent.get() + cost);
                found.extend(self.verified(cause, &fix));
            }
            let is_settled = found.first().is_some_and(|first| first.kind == FixKind::Sure && !has_rivals);
            if is_settled || (found.len() >= MOST_ALTERNATIVES && !self.rests_on_cpp(cause)) {
                break;
            }
        }
        if found.len() > 1 {
            found.iter_mut().for_each(|fix| fix.kind = fix.kind.max(FixKind::Alternative));
        }
        found
    }

    fn rests_on_cpp(&self, cause: usize) -> bool {
        self.members(cause)
            .into_iter()
            .filter_map(|finding| violation(finding)?.evidence.as_ref())
            .any(|evidence| !evidence.trace.proposals.is_empty())
    }

    /// For each cause, within the budget of one run. Faults are served first.
    pub(super) fn all_fixes(&self) -> Vec<Vec<Fix>> {
        let spent = Cell::new(0);
        let mut order: Vec<usize> = (0..self.analysis.causes.len()).collect();
        order.sort_by_key(|&cause| std::cmp::Reverse(self.members(cause)[0].severity));
        let mut fixes = vec![Vec::new(); order.len()];
        for cause in order {
            fixes[cause] = self.fixes(cause, &spent, STEPS_FOR_FIXES);
        }
        fixes
    }
}
