//! A count that was written by hand is the author's own check. Where it does not fit, a reader may be the mistake,
//! and another count would only hide that.

use rustc_hash::FxHashSet;

use super::aliases::Aliases;
use super::judge::all_findings;
use super::{Fixer, violation};
use crate::base::finding::{Code, Field, Fix, Message, Phrase, Severity};
use crate::base::source::Span;
use crate::check::Diagnostic;
use crate::engine::{Engine, Entry, Value};
use crate::program::{Expr, ExprKind, Named, Op, ParamType, Ref, RefId, Stmt, Usage, VarId, VarKind};
use crate::rules::{Subject, Violation};

/// Why a reader may be wrong rather than the count.
pub(super) struct Suspicion {
    pub reason: Message,
    /// Edits that make a reader ask for the DF that it may have meant.
    pub guesses: Vec<Fix>,
}

pub(super) fn is_about_a_count(finding: &Diagnostic) -> bool {
    matches!(finding.code, Code::TOO_MANY_REQUESTS | Code::DELETE_ABORTS)
}

/// A witness is as small as can be, and may lack the elements that a wrong reader passes by. The sizes keep their order.
fn enlarged((var, value): &(VarId, Value)) -> (VarId, Value) {
    match *value {
        Value::Int(size @ 0..1_000) => (*var, Value::Int(2 * size + 3)),
        _ => (*var, value.clone()),
    }
}

impl Fixer<'_> {
    pub(super) fn suspicion(&self, cause: usize) -> Option<Suspicion> {
        let mut counts = self.members(cause).into_iter().filter(|it| is_about_a_count(it)).filter_map(violation);
        counts.find_map(|own| self.meant_instead(own).or_else(|| self.other_fault(cause, own)))
    }

    /// A DF that a reader could name, and that is requested less often than its author expected.
    fn meant_instead(&self, own: &Violation) -> Option<Suspicion> {
        let (Subject::Requests(write, _), program) = (&own.subject, &*self.analysis.program) else { return None };
        let aliases = Aliases::new(program);
        let readers: Vec<RefId> = own.participants.iter().map(|participant| participant.reference).collect();
        let is_near = |var: &VarId| readers.iter().any(|&read| program[program[read].stmt].sub == program[*var].sub);
        let near: Vec<VarId> = program.var_ids().filter(is_near).filter(|&var| program[var].kind.is_df()).collect();
        let names_of = |df: VarId| near.iter().copied().filter(|&var| aliases.may_be_same(var, df)).collect::<Vec<_>>();

        let unread = all_findings(self.analysis).filter(|it| it.code == Code::NEVER_READ).filter_map(violation);
        let mut unread =
            unread.filter_map(|it| if let Subject::Df { var, .. } = it.subject { Some(var) } else { None });
        let (phrase, df) = match unread.find(|&df| !names_of(df).is_empty()) {
            Some(df) => (Phrase::HeldByUnread, df),
            None => {
                let is_rival = |&id: &RefId| program[id].count().is_some() && !names_of(program[id].var).is_empty();
                let rivals: Vec<RefId> = program.ref_ids().filter(is_rival).collect();
                let spare_at = |arguments| {
                    let entry = Entry { arguments, ..self.analysis.entry.clone() };
                    Engine::with(program, &Usage::new(program), &entry, |engine| {
                        rivals.iter().copied().find(|&rival| engine.may_have_requests_to_spare(rival, write.reference))
                    })
                };
                let witness = &own.evidence.as_ref()?.trace.arguments;
                let spare = spare_at(witness.clone()).or_else(|| spare_at(witness.iter().map(enlarged).collect()));
                (Phrase::HeldBySpare, program[spare?].var)
            }
        };
        let pairs = readers.iter().flat_map(|&read| names_of(df).into_iter().map(move |var| (read, var)));
        let guesses = pairs.filter_map(|(read, var)| self.renamed(read, var)).collect();
        Some(Suspicion { reason: Message::from(phrase).with(Field::Name, &program[df].name), guesses })
    }

    /// Whether an edit changes what is passed for a count. That is no other reader, and the argument may be data too.
    pub(super) fn edits_a_count(&self, fix: &Fix) -> bool {
        let program = &*self.analysis.program;
        let mut counts: Vec<Span> = program.refs.iter().filter_map(|it| Some(it.count()?.span)).collect();
        let mut reached: FxHashSet<VarId> = FxHashSet::default();
        while let Some(count) = counts.pop() {
            if fix.edits.iter().any(|(edited, _)| count.contains(*edited)) {
                return true;
            }
            for &(_, named) in program.mentions.iter().filter(|(span, _)| count.contains(*span)) {
                let Named::Var(var) = named else { continue };
                let calls = program.stmts.iter().filter_map(Stmt::call).filter(|call| call.callee == program[var].sub);
                let passed = calls.filter_map(|call| match program[var].kind {
                    VarKind::Param(ParamType::Int, position) => call.args.get(position),
                    VarKind::Nfparam => call.nfarg(&program[var].name),
                    _ => None,
                });
                if reached.insert(var) {
                    counts.extend(passed.map(|argument| argument.span));
                }
            }
        }
        false
    }

    /// One statement asks for a DF under two spellings, which may have been meant to be one. These edits make them so.
    pub(super) fn respellings(&self, cause: usize) -> Vec<Fix> {
        let (program, sources) = (&*self.analysis.program, &self.analysis.sources);
        let is_offset = |index: &Expr| {
            let mut found = false;
            index.visit(&mut |part| found |= matches!(part.kind, ExprKind::Binary(Op::Add | Op::Sub, _)));
            found
        };
        // An index with an offset is a neighbour, and is meant to differ.
        let are_twins = |one: &Ref, other: &Ref| {
            let mut pairs = one.indices.iter().zip(&other.indices);
            (one.var, one.indices.len()) == (other.var, other.indices.len())
                && one.spelling != other.spelling
                && other.is_fetched()
                && pairs.all(|(a, b)| program.text(a) == program.text(b) || !(is_offset(a) || is_offset(b)))
        };
        let mut fixes = Vec::new();
        let counts = self.members(cause).into_iter().filter(|it| it.code == Code::TOO_MANY_REQUESTS);
        for read in counts
            .filter_map(violation)
            .flat_map(|own| &own.participants)
            .map(|participant| &program[participant.reference])
        {
            let twins = program[read.stmt].ref_ids().map(|id| &program[id]).filter(|other| are_twins(read, other));
            fixes.extend(
                twins.filter_map(|it| Fix::change(sources, read.span, read.span, sources.text(it.span).into())),
            );
        }
        // The later spelling is the likelier slip.
        fixes.reverse();
        fixes
    }

    fn renamed(&self, read: RefId, var: VarId) -> Option<Fix> {
        let (program, sources) = (&self.analysis.program, &self.analysis.sources);
        let (whole, old) = (program[read].span, &program[program[read].var]);
        let name = Span { end: whole.start + old.name.len() as u32, ..whole };
        let is_plain = sources.text(name) == old.name && program[var].sub == old.sub;
        Fix::change(sources, name, whole, program[var].name.clone()).filter(|_| is_plain)
    }

    /// Another fault in a statement that asks for the DF, or too many requests beside too few.
    fn other_fault(&self, cause: usize, own: &Violation) -> Option<Suspicion> {
        let program = &self.analysis.program;
        let is_on_the_way = |other: &Violation| {
            let mut statements = other.participants.iter().map(|participant| program[participant.reference].stmt);
            statements.any(|stmt| own.participants.iter().any(|participant| participant.path.contains(&stmt)))
        };
        let bears_on_it = |other: &&Diagnostic| match is_about_a_count(other) {
            true => (own.code, other.code) == (Code::DELETE_ABORTS, Code::TOO_MANY_REQUESTS),
            false => violation(other).is_some_and(is_on_the_way),
        };
        let faults = self.analysis.findings.iter().filter(|it| it.cause != cause && it.severity > Severity::Note);
        let other = faults.chain(&self.analysis.hidden).filter(|it| it.checker.is_some()).find(bears_on_it)?;
        let reason = Message::from(Phrase::HeldByFault).with(Field::Name, other.code);
        Some(Suspicion {
            reason: reason.with(Field::Count, self.analysis.sources.line(other.span)),
            guesses: Vec::new(),
        })
    }
}
