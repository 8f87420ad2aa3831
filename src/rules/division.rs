//! LUNA55: an integer divisor, and the step of a replication, must not be zero.

use super::{Context, Datum, Subject, Violation};
use crate::base::finding::{Case, Code, Field, Phrase};
use crate::program::HazardKind;

pub(super) fn check(context: &Context) -> Vec<Violation> {
    let mut violations = Vec::new();
    for (question, hazard, answer) in context.hazards().filter(|asked| !asked.2.witnesses().is_empty()) {
        let locator = hazard.reference.and_then(|id| context.program[id].locator.as_ref());
        let (whole, zero, case, last_step) = match (&hazard.kind, locator) {
            (HazardKind::ZeroDivisor(division), _) => (*division, &division.operands()[1], None, Phrase::StepDivision),
            (HazardKind::ZeroStep, Some(rule)) => {
                let is_read = hazard.reference.is_some_and(|id| context.program[id].is_fetched());
                let step = if is_read { Phrase::StepRead } else { Phrase::StepPublished };
                (&rule.node, &rule.node, Some(Case::ReplicationStep), step)
            }
            _ => continue,
        };
        violations.extend(answer.witnesses().iter().map(|witness| {
            let subject = Subject::Expression(Datum::Expr(whole.clone()), witness.trace.path.clone());
            let violation =
                Violation::witnessed(Code::DIVISION_BY_ZERO, hazard.span, subject, (question, witness), last_step);
            violation.case(case).with(Field::Found, Datum::Expr(zero.clone()))
        }));
    }
    violations
}
