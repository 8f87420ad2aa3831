//! LUNA05, LUNA18 to LUNA22, LUNA27, LUNA37, LUNA52: every element that is read must be written and delivered.

use super::evidence::Evidence;
use super::flow::{Flow, Key};
use super::gaps::{Gap, Location};
use super::question::Question;
use super::sites::Site;
use super::snapshot::{Snapshot, Solved, picture};
use crate::base::finding::{
    Case, Checker, Code, Details, Df, Fault, Field, Finding, Fix, Message, Phrase, RangeDetails, Reason, Severity,
    UncoveredDetails, Verdict,
};
use crate::engine::ddg::{AccessId, Channel};
use crate::linear::Formula;
use crate::program::Role;

pub(super) fn check(flow: &mut Flow) {
    let (ddg, terms) = (flow.ddg, flow.ddg.terms);
    for read in flow.asked(Checker::Written) {
        if terms.is_spent() {
            flow.pass(read, Checker::Written, Some(Reason::TooHard));
            continue;
        }
        let key = ddg.key(read);
        let mut writes = ddg.providers(read);
        writes.retain(|&write| flow.is_live(ddg[write].node));
        let unwritten = terms.all(writes.iter().map(|&write| terms.not(ddg.hit(write, &key))));
        let unmatched = terms.all(writes.iter().map(|&write| terms.not(ddg.matched_hit(write, read))));
        let doubt = match () {
            () if [unmatched, unwritten].iter().any(|&gap| terms.is_impossible([ddg.domain(read), gap])) => None,
            () if flow.spoiled.contains(&ddg[read].base) => Some(Reason::OtherFault),
            () => match ddg.hidden(read, |uses| uses.written) {
                None if flow.has_had_enough(read, Checker::Written) => continue,
                None => {
                    writes.retain(|&write| !ddg.is_exact(write));
                    let gap = if writes.is_empty() { unwritten } else { terms.all([unwritten, unmatched]) };
                    let mut question = Question::about(ddg, read, gap);
                    question.inexact = writes;
                    investigate(flow, read, &question);
                    continue;
                }
                reason => reason,
            },
        };
        flow.pass(read, Checker::Written, doubt);
    }
}

/// One read may give one finding of each kind.
fn investigate(flow: &mut Flow, read: AccessId, question: &Question) {
    const KINDS: usize = 4;
    let (ddg, terms) = (flow.ddg, flow.ddg.terms);
    let Some(mut witness) = flow.judge(question, read, Checker::Written) else { return };
    let (mut rest, mut seen) = (Formula::TRUE, Vec::new());
    for round in 0..KINDS {
        let Some(element) = witness.model.values(terms, ddg.index(read)) else { return };
        let snapshot = Solved::new(question, &witness.model, read);
        let location = flow.locate_solved(&snapshot, &witness.model, read, &element);
        let is_plain_range = ddg.is_range(read) && matches!(ddg.reference(read).role, Role::Read { .. });
        let region = if is_plain_range { flow.region(read, location, &witness.model) } else { Formula::TRUE };
        rest = terms.all([rest, terms.not(region)]);
        // What happens only for degenerate sizes adds nothing to a fault that is there anyway.
        let next = flow.witness(question, rest, None).ok().flatten().filter(|next| next.severity > Severity::Note);
        let is_alone =
            round == 0 && next.as_ref().is_none_or(|next| kind_at(flow, question, read, next) == Some(location.gap));
        if let Some(own) =
            Some(region).filter(|_| !is_alone).and_then(|region| flow.witness(question, region, None).ok()?)
        {
            witness.severity = own.severity.max(witness.severity.min(Severity::Warning));
        }
        if !seen.contains(&location.gap) {
            seen.push(location.gap);
            let mut withheld =
                [Channel::Withheld, Channel::Posted].into_iter().flat_map(|channel| ddg.meeting(read, channel));
            let undelivered = withheld.find(|&write| witness.model.satisfies(terms, ddg.hit(write, ddg.index(read))));
            let evidence = flow.evidence(question, &witness, ddg[read].node, Some(read));
            let fixes = flow.bound_fixes(read, location, &witness.model).unwrap_or_default();
            let missing =
                Missing { read: flow.site(read), undelivered: undelivered.map(|write| flow.site(write)), location };
            missing.report(flow, evidence, &snapshot, fixes);
        }
        let Some(next) = next else { return };
        witness = next;
    }
}

fn kind_at(flow: &Flow, question: &Question, read: AccessId, witness: &super::severity::Witness) -> Option<Gap> {
    let element = witness.model.values(flow.ddg.terms, flow.ddg.index(read))?;
    Some(flow.locate_solved(&Solved::new(question, &witness.model, read), &witness.model, read, &element).gap)
}

pub(super) struct Missing {
    pub read: Site,
    /// It writes the element, which never gets to this reader.
    pub undelivered: Option<Site>,
    pub location: Location,
}

impl Missing {
    pub fn report(self, flow: &mut Flow, evidence: Evidence, snapshot: &dyn Snapshot, fixes: Vec<Fix>) {
        let (ddg, read) = (flow.ddg, self.read.access);
        // A request for what the statement reads anyway is the same fault, and is reported at the read.
        let is_twin = |other: AccessId| {
            let (own, other) = (ddg.reference(read), ddg.reference(other));
            matches!((&own.role, &other.role), (Role::Request, Role::Read { .. })) && own.spelling == other.spelling
        };
        if ddg.structure.accesses_of(ddg[read].node).any(is_twin) {
            return flow.record(read, Checker::Written, Verdict::Faulty(evidence.severity));
        }
        let name = &flow.program[ddg.base(read).var].name;
        let drawing = flow
            .input
            .wants_pictures
            .then(|| picture(snapshot, name, &evidence.indices, self.location.position))
            .flatten();
        let (fault, case) = self.fault(flow, evidence.severity);
        let key = match fault {
            _ if fault.code == Code::NEVER_WRITTEN => {
                Key::Element(Checker::Written, ddg.base(read).var, ddg.index(read).clone())
            }
            _ if matches!(fault.code, Code::NEVER_DELIVERED | Code::REQUEST_NEVER_WRITTEN) => {
                Key::At(fault.code, flow.span(&self.read))
            }
            _ if fault.code == Code::RANGE_UNCOVERED => Key::Range(Gap::Hole, flow.span(&self.read)),
            _ => Key::Range(self.location.gap, flow.span(&self.read)),
        };
        let mut finding =
            evidence.finding(flow, fault, flow.span(&self.read), Phrase::StepNeverWritten).case(case).fix(fixes);
        finding.picture = drawing.filter(|_| self.undelivered.is_none());
        flow.claim(key, Some(Checker::Written), &[read], self.with_other_places(flow, finding));
    }

    fn fault(&self, flow: &Flow, severity: Severity) -> (Fault, Option<Case>) {
        let (ddg, Location { gap, position, write }) = (flow.ddg, self.location);
        let role = &ddg.reference(self.read.access).role;
        if self.undelivered.is_some() || matches!(role, Role::Wait { .. }) {
            let fault = Code::NEVER_DELIVERED.with(Details::Undelivered {
                used: flow.df_ref(&self.read),
                initialized: self.undelivered.as_ref().map(|write| flow.df_ref(write)),
            });
            return (
                fault,
                Some(if matches!(role, Role::Wait { .. }) { Case::WaitWithoutPush } else { Case::NotPosted }),
            );
        }
        let used = match (role, flow.index_range(&self.read, position)) {
            (Role::Request, _) => {
                return (Code::REQUEST_NEVER_WRITTEN.with(Details::Use { used: flow.df_ref(&self.read) }), None);
            }
            (_, Some(used)) => used,
            _ => {
                let df = Df {
                    initialized: Some(Vec::new()),
                    used: Some(vec![flow.stack(&self.read)]),
                    ..flow.df(&self.read)
                };
                return (Code::NEVER_WRITTEN.with(Details::Df { df }), None);
            }
        };
        let write = write.map(|write| flow.site(write));
        let Some((write, initialized)) =
            write.and_then(|write| flow.index_range(&write, position).map(|range| (write, range)))
        else {
            return (
                Code::RANGE_UNCOVERED.with(Details::Uncovered(UncoveredDetails {
                    used,
                    initialized: None,
                    use_conditions: None,
                    init_conditions: None,
                })),
                None,
            );
        };
        let variant = match (gap, severity) {
            (Gap::Below, Severity::Error) => Code::STARTS_BELOW,
            (Gap::Below, _) => Code::MAY_START_BELOW,
            (Gap::Above, Severity::Error) => Code::ENDS_ABOVE,
            (Gap::Above, _) => Code::MAY_END_ABOVE,
            (Gap::OffStep, _) => Code::STEP_MISMATCH,
            _ => {
                let (use_conditions, init_conditions) = (Some(flow.conditions(&self.read)), flow.conditions(&write));
                let case =
                    if gap == Gap::Guarded && !init_conditions.is_empty() { Case::WriterGuarded } else { Case::Hole };
                let details = UncoveredDetails {
                    used,
                    initialized: Some(initialized),
                    use_conditions,
                    init_conditions: Some(init_conditions),
                };
                return (Code::RANGE_UNCOVERED.with(Details::Uncovered(details)), Some(case));
            }
        };
        (variant.with(Details::TwoRanges(RangeDetails { initialized, used })), None)
    }

    /// Says what is written instead.
    fn with_other_places(&self, flow: &Flow, finding: Finding) -> Finding {
        let ddg = flow.ddg;
        let finding = finding.with(Field::Reference, flow.program.typed_text(ddg[self.read.access].reference));
        if let Some(write) = &self.undelivered {
            let rule =
                ddg.reference(write.access).write().filter(|write| !write.is_posted).and_then(|write| write.rule);
            let finding = finding.note(flow.span(write), Phrase::WrittenHere);
            return rule.into_iter().fold(finding, |finding, rule| finding.note(rule, Phrase::PostingOffHere));
        }
        let base = ddg.base(self.read.access);
        let same_shape = ddg.structure.members(ddg.structure.group(self.read.access, Channel::Posted)).first().copied();
        let Some(write) = self.location.write.or(same_shape).or(base.first_post) else {
            return finding.note(flow.program[base.var].span, Phrase::DeclaredNeverWritten);
        };
        let (written, conditions) = (ddg.range_text(write), flow.conditions(&flow.site(write)));
        let own = flow.conditions(&self.read);
        let guards: Vec<String> = conditions.into_iter().filter(|condition| !own.contains(condition)).collect();
        let guards = guards
            .iter()
            .map(|guard| if guards.len() > 1 && guard.contains("||") { format!("({guard})") } else { guard.clone() });
        let note = Message::from(Phrase::Writes).with(Field::Written, &written);
        finding
            .with(Field::Written, written)
            .with(Field::Expression, guards.collect::<Vec<_>>().join(" && "))
            .note(ddg.reference(write).span, note)
    }
}
