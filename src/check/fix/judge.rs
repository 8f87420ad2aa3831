//! Whether an edit resolves what it is for and spoils nothing, by a check of the edited program. No filter applies:
//! hidden findings count like all others.

use rustc_hash::FxHashMap;

use super::aliases::Aliases;
use super::text::Edit;
use crate::base::finding::{Check, Checker, Code, Severity, Verdict};
use crate::base::source::Span;
use crate::check::preconditions::{self, follows_from};
use crate::check::reuse::Line;
use crate::check::{Analysis, Diagnostic};
use crate::program::{Ref, RefId};

pub(super) struct Comparison<'a> {
    pub before: &'a Analysis,
    pub after: &'a Analysis,
    pub edits: &'a [Edit],
}

pub(super) fn all_findings(analysis: &Analysis) -> impl Iterator<Item = &Diagnostic> + Clone {
    // They are about the C++, which no fix touches.
    let is_comparable =
        |finding: &&Diagnostic| !matches!(finding.code, Code::UNBUILDABLE_CPP | Code::SHARED_GLOBAL | Code::UNUSED);
    analysis.findings.iter().chain(&analysis.hidden).filter(is_comparable)
}

/// Whether every key is among the allowed ones, as often as it occurs.
fn is_within<K: std::hash::Hash + Eq>(mut keys: impl Iterator<Item = K>, allowed: impl Iterator<Item = K>) -> bool {
    let mut left = FxHashMap::<K, usize>::default();
    allowed.for_each(|key| *left.entry(key).or_default() += 1);
    keys.all(|key| left.get_mut(&key).filter(|count| **count > 0).map(|count| *count -= 1).is_some())
}

/// The line that a place of the old text is on in the new one.
fn moved(before: &Analysis, edits: &[Edit], span: Span) -> Line {
    let earlier = edits.iter().filter(|(edited, _)| edited.file == span.file && edited.end <= span.start);
    let breaks = |text: &str| text.matches('\n').count() as i32;
    let shift: i32 = earlier.map(|(edited, text)| breaks(text) - breaks(before.sources.text(*edited))).sum();
    (span.file, before.sources.line(span).saturating_add_signed(shift))
}

/// The checks of the edited text that must be settled if it is to resolve the targets.
pub(super) fn essentials(before: &Analysis, edits: &[Edit], targets: &[&Diagnostic]) -> Vec<(Line, Checker)> {
    let place = |span: Span, checker: Checker| (moved(before, edits, span), checker);
    let faults = targets.iter().filter(|target| target.severity > Severity::Note);
    let mut places: Vec<_> = faults.filter_map(|target| Some(place(target.span, target.checker?))).collect();
    let is_another =
        |check: &&Check| check.verdict > Verdict::Safe && !targets.iter().any(|target| target.span == check.span);
    for check in before.checks.iter().filter(is_another) {
        places.retain(|&own| own != place(check.span, check.checker));
    }
    places
}

impl Comparison<'_> {
    fn moved(&self, span: Span) -> Line {
        moved(self.before, self.edits, span)
    }

    fn line_after(&self, span: Span) -> Line {
        (span.file, self.after.sources.line(span))
    }

    /// `may_need_more` lets it end with a stronger precondition, as where the user is to state one.
    pub fn resolves(&self, targets: &[&Diagnostic], may_need_more: bool) -> bool {
        let (before, after) = (self.before, self.after);
        let is_target = |finding: &Diagnostic| targets.iter().any(|&target| std::ptr::eq(target, finding));
        let is_judged = |finding: &&Diagnostic| finding.severity > Severity::Note || finding.code == Code::NEVER_FREED;
        // What a syntax error hides is not the fault of the edit that brings it to light.
        let is_visible = |finding: &&Diagnostic| !before.is_incomplete || finding.code == Code::REJECTED;
        // Whether another fix introduces a leak is said, not judged.
        let frees = targets.iter().any(|target| target.code == Code::NEVER_FREED);
        let is_counted = |finding: &&Diagnostic| {
            is_judged(finding) && is_visible(finding) && (frees || finding.code != Code::NEVER_FREED)
        };
        let key = |line: Line, finding: &Diagnostic| (line, finding.code, finding.severity);
        let remaining = all_findings(before)
            .filter(|finding| !is_target(finding))
            .map(|finding| key(self.moved(finding.span), finding));
        if !is_within(
            all_findings(after).filter(is_counted).map(|finding| key(self.line_after(finding.span), finding)),
            remaining,
        ) {
            return false;
        }
        let has_as_many = |finding: &&&Diagnostic| {
            let count = |analysis| all_findings(analysis).filter(|other| other.code == finding.code).count();
            count(after) >= count(before)
        };
        let lingers = targets.iter().filter(|target| !is_judged(target)).any(|target| has_as_many(&target));
        !lingers && (before.is_incomplete || (self.settles(targets) && (may_need_more || self.needs_no_more())))
    }

    /// Whether every run that ended still does, and frees as much. Unlike [`Self::resolves`], it allows no new
    /// precondition. `counted` are the writes whose counts are edited.
    pub fn breaks_nothing(&self, counted: &[Span]) -> bool {
        let is_rejection = |finding: &Diagnostic| finding.checker.is_none() && finding.severity == Severity::Error;
        // What LuNA would not build has no runs to lose, and its fix may bring other faults to light.
        let was_rejected = counted.is_empty() && all_findings(self.before).any(is_rejection);
        let is_compared = |it: &&Diagnostic| is_rejection(it) || (it.checker.is_some() && !was_rejected);
        let [before, after] = [self.before, self.after].map(|analysis| all_findings(analysis).filter(is_compared));
        let has_no_new_fault = is_within(
            after.map(|finding| (self.line_after(finding.span), finding.code, finding.severity)),
            before.map(|finding| (self.moved(finding.span), finding.code, finding.severity)),
        );
        match was_rejected {
            true => has_no_new_fault || self.before.is_incomplete,
            false => has_no_new_fault && self.settles(&[]) && self.proves(counted) && self.leaks().is_empty(),
        }
    }

    /// The counts suffice, and no doubt from before can hide what they do to a delete, or a `drop` to a reader.
    fn proves(&self, counted: &[Span]) -> bool {
        let (program, aliases) = (&self.after.program, Aliases::new(&self.after.program));
        let start_after = |span: &Span| {
            let earlier = self.edits.iter().filter(|(edited, _)| edited.file == span.file && edited.end <= span.start);
            let shift: i32 = earlier.map(|(edited, text)| text.len() as i32 - (edited.end - edited.start) as i32).sum();
            (span.file, span.start.saturating_add_signed(shift))
        };
        let starts: Vec<_> = counted.iter().map(start_after).collect();
        let is_counted = |it: &Ref| it.write().is_some() && starts.contains(&(it.span.file, it.span.start));
        let writes: Vec<&Ref> = program.refs.iter().filter(|it| is_counted(it)).collect();
        let holds = |check: &Check| {
            let Some(reference) = check.reference.map(|id| &program[RefId(id)]) else { return true };
            let mut met = writes.iter().filter(|write| aliases.may_be_same(write.var, reference.var));
            let is_settled = check.verdict <= Verdict::Faulty(Severity::Note);
            match check.checker {
                Checker::Lifetime => check.verdict <= Verdict::Safe || !is_counted(reference),
                Checker::Delete => is_settled || met.next().is_none(),
                Checker::Written => is_settled || met.all(|write| write.is_posted()),
                _ => true,
            }
        };
        (counted.is_empty() || !self.after.is_incomplete) && self.after.checks.iter().all(holds)
    }

    /// The questions of the targets are proved, and no other becomes undecided or ceases to be reached.
    fn settles(&self, targets: &[&Diagnostic]) -> bool {
        let is_open = |verdict: Verdict| matches!(verdict, Verdict::Undecided(_));
        let is_asked = |check: &&Check| {
            targets.iter().any(|target| target.span == check.span && target.checker == Some(check.checker))
        };
        let were_open = self.before.checks.iter().filter(|check| is_open(check.verdict) && !is_asked(check));
        let are_open = self.after.checks.iter().filter(|check| is_open(check.verdict));
        let unreached =
            |analysis: &Analysis| analysis.checks.iter().filter(|check| check.verdict == Verdict::Unreachable).count();
        is_within(
            are_open.map(|check| (self.line_after(check.span), check.checker)),
            were_open.map(|check| (self.moved(check.span), check.checker)),
        ) && (unreached(self.after) <= unreached(self.before) || self.before.has_bad_statements())
    }

    fn needs_no_more(&self) -> bool {
        let [before, after] = [self.before, self.after].map(|analysis| preconditions::merge(all_findings(analysis)));
        let known: Vec<_> = before.iter().map(|need| need.bound(&self.before.program)).collect();
        self.before.has_bad_statements()
            || after.iter().all(|need| follows_from(&need.bound(&self.after.program), &known))
    }

    /// The DFs that were freed and no longer are.
    pub fn leaks(&self) -> Vec<String> {
        let is_new = |df: &&(String, String)| self.before.unfreed.as_ref().is_some_and(|known| !known.contains(df));
        let mut names: Vec<String> =
            self.after.unfreed.iter().flatten().filter(is_new).map(|df| df.1.clone()).collect();
        names.dedup();
        names
    }
}
