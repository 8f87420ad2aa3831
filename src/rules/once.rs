//! LUNA03, LUNA35: a DF may be written only once. LUNA52: so may a push, and a label may have one waiter.

use super::evidence::Evidence;
use super::flow::{Flow, Key};
use super::question::Question;
use super::sites::Site;
use super::snapshot::{Snapshot, Solved, picture};
use crate::base::finding::{Case, Checker, Code, Details, Df, Field, Message, Phrase, Reason};
use crate::engine::ddg::{AccessId, Channel};
use crate::linear::Formula;

pub(super) fn check(flow: &mut Flow) {
    let ddg = flow.ddg;
    for (&(base, _, channel), members) in &ddg.structure.groups {
        for &later in members.iter().filter(|_| !matches!(channel, Channel::Withheld | Channel::Deleted)) {
            if !flow.is_live(ddg[later].node) {
                continue;
            }
            if flow.spoiled.contains(&base) || ddg[base].is_spoiled || ddg.terms.is_spent() {
                flow.pass(
                    later,
                    Checker::Once,
                    Some(if ddg.terms.is_spent() { Reason::TooHard } else { Reason::OtherFault }),
                );
                continue;
            }
            check_write(flow, later, channel);
        }
    }
}

fn check_write(flow: &mut Flow, later: AccessId, channel: Channel) {
    const MOST_PARTNERS: usize = 4;
    let (ddg, terms) = (flow.ddg, flow.ddg.terms);
    let (key, domain) = (ddg.key(later), ddg.domain(later));
    let candidates = ddg.meeting(later, channel).into_iter().take_while(|&earlier| earlier <= later);
    let suspects = candidates.filter(|&earlier| match earlier == later {
        true => !ddg.is_one_to_one(later),
        false => {
            flow.is_live(ddg[earlier].node)
                && !(ddg.is_exact(earlier) && terms.is_impossible([domain, ddg.hit(earlier, &key)]))
        }
    });
    let suspects: Vec<AccessId> = suspects.collect();
    let mut partners = 0;
    for earlier in suspects {
        if partners >= MOST_PARTNERS || flow.has_had_enough(later, Checker::Once) {
            // It was not compared, so it is not proved either.
            flow.pass(earlier, Checker::Once, Some(Reason::OtherFault));
            continue;
        }
        let distinct = if earlier == later {
            ddg.other_is_earlier(ddg.base(later).depth..ddg.loops(later).len())
        } else {
            Formula::TRUE
        };
        let question = Question::meeting(ddg, later, earlier, distinct);
        match flow.witness(&question, Formula::TRUE, Some((later, Checker::Once))) {
            Ok(None) => {}
            Err(reason) => [earlier, later].into_iter().for_each(|write| flow.pass(write, Checker::Once, Some(reason))),
            Ok(Some(witness)) => {
                partners += 1;
                let evidence = flow.evidence(&question, &witness, ddg[later].node, Some(later));
                let snapshot = flow.input.wants_pictures.then(|| Solved::new(&question, &witness.model, later));
                let sites = [flow.site(earlier), flow.site(later)];
                report(flow, sites, channel, evidence, snapshot.as_ref().map(|snapshot| snapshot as &dyn Snapshot));
            }
        }
    }
    if partners == 0 {
        flow.pass(later, Checker::Once, ddg.hidden(later, |uses| uses.written));
    }
}

pub(super) fn report(
    flow: &mut Flow,
    [earlier, later]: [Site; 2],
    channel: Channel,
    evidence: Evidence,
    snapshot: Option<&dyn Snapshot>,
) {
    let ddg = flow.ddg;
    let (span, is_same_text) = (flow.span(&later), flow.span(&earlier) == flow.span(&later));
    let is_same =
        is_same_text && earlier.path == later.path && ddg[earlier.access].reference == ddg[later.access].reference;
    let indices = ddg.index(later.access);
    let position = indices.iter().rposition(|&index| !ddg.terms.is_slot_free(index)).unwrap_or(0);
    let ranges = flow.index_range(&earlier, position).zip(flow.index_range(&later, position));
    let (fault, case) = match (channel, ranges) {
        (Channel::Posted, Some((first, second))) => (
            Code::RANGES_OVERLAP.with(Details::Ranges { ranges: vec![first, second] }),
            is_same.then_some(Case::OverlapsItself),
        ),
        (Channel::Posted, None) => {
            let mut writes = vec![flow.stack(&earlier), flow.stack(&later)];
            writes.dedup();
            (
                Code::WRITTEN_TWICE.with(Details::Df { df: Df { initialized: Some(writes), ..flow.df(&later) } }),
                is_same.then_some(Case::EveryIteration),
            )
        }
        _ => {
            let case = if channel == Channel::Waiter { Case::TwoWaiters } else { Case::PushedTwice };
            (
                Code::NEVER_DELIVERED.with(Details::Undelivered { used: flow.df_ref(&later), initialized: None }),
                Some(case),
            )
        }
    };
    let var = ddg.base(later.access).var;
    let key = match fault {
        _ if fault.code == Code::WRITTEN_TWICE && !ddg.is_range(later.access) => {
            Key::Element(Checker::Once, var, indices.clone())
        }
        _ => Key::At(fault.code, span),
    };
    let drawing = snapshot.and_then(|snapshot| picture(snapshot, &flow.program[var].name, &evidence.indices, position));
    let mut finding = evidence.finding(flow, fault, span, Phrase::StepWrittenAgain).case(case);
    finding.picture = drawing;
    let written = earlier.element.clone().unwrap_or_else(|| ddg.range_text(earlier.access));
    // Where one statement is reached by two calls, the place to look at is where the two paths part.
    let fork = earlier.path.iter().zip(&later.path).find(|(one, other)| one != other).filter(|_| is_same_text);
    let place = fork.map_or(flow.span(&earlier), |(&stmt, _)| flow.program[stmt].span);
    if !is_same {
        finding = finding.note(place, Message::from(Phrase::AlsoWrites).with(Field::Written, &written));
    }
    let finding = finding
        .with(Field::Written, written)
        .with(Field::Reference, flow.program.typed_text(ddg[later.access].reference));
    flow.claim(key, (channel == Channel::Posted).then_some(Checker::Once), &[later.access, earlier.access], finding);
}
