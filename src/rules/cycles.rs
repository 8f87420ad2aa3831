//! LUNA15: no statement may wait for itself.

use super::{Context, Datum, Mask, Participant, Subject, Suspect, Tie, Violation};
use crate::base::finding::{Code, Field, Phrase};
use crate::engine::{Failure, Link, Site, Symbolic};
use crate::program::Question;

const MOST_SHOWN: usize = 8;

pub(super) fn check(context: &Context) -> Vec<Violation> {
    let program = context.program;
    let violations = context.witnesses().filter_map(|(question, witness)| {
        let Failure::Cycle { links, last, length, reads } = &witness.failure else { return None };
        let mut chain: Vec<_> = links.iter().map(|link| Some(link.element.clone())).collect();
        if *length > MOST_SHOWN {
            chain.splice(MOST_SHOWN - 2.., [None, Some(last.clone())]);
        }
        chain.push(chain.first()?.clone());
        let at_element = |link: &Link| Site {
            indices: link.element.indices.iter().map(|&index| Symbolic::Int(index)).collect(),
            ..link.read.clone()
        };
        let (span, subject) =
            (program[links.first()?.read.reference].span, Subject::Cycle(links.iter().map(at_element).collect()));
        // The elements that seem to be missing lie behind the cycle.
        let violation = Violation::witnessed(Code::CYCLE, span, subject, (question, witness), Phrase::StepRead)
            .with(Field::Expression, Datum::Chain(chain))
            .suspecting(Tie::Firm, links.iter().map(|link| Suspect::Statement(program[link.read.reference].stmt)))
            .involving(links.iter().take(MOST_SHOWN).flat_map(|link| [&link.read, &link.write].map(Participant::from)))
            .masking(reads.iter().map(|&read| Mask::Question(Question::Written(read))));
        let waits = links.iter().zip(links.iter().cycle().skip(1)).take(MOST_SHOWN);
        Some(waits.fold(violation, |violation, (link, next)| {
            let fields = [(Field::Element, &link.element), (Field::Other, &next.element)]
                .map(|(field, element)| (field, Datum::Element(element.clone())));
            violation.label_with(program[link.write.reference].span, Phrase::WaitsFor, fields)
        }))
    });
    violations.collect()
}
