//! LUNA63 to LUNA68: overflow, and what goes wrong inside C++ kernels. A zero divisor there is LUNA55.

use super::{Context, Datum, Subject, Suspect, Tie, Violation};
use crate::base::finding::{Case, Code, Field, Phrase};
use crate::base::source::Span;
use crate::engine::{Failure, KernelFailure, Quantity, Witness};
use crate::front::cpp::Kernel;
use crate::front::cpp::kernel::{Risk, RiskKind};
use crate::program::{Hazard, HazardKind, Program, Question};

pub(super) fn check(context: &Context) -> Vec<Violation> {
    let mut violations = Vec::new();
    for (question, hazard, answer) in context.hazards() {
        violations.extend(
            answer
                .witnesses()
                .iter()
                .filter_map(|witness| Shown { program: context.program, hazard, question, witness }.violation()),
        );
    }
    violations
}

struct Shown<'a> {
    program: &'a Program,
    hazard: &'a Hazard<'a>,
    question: Question,
    witness: &'a Witness,
}

impl Shown<'_> {
    fn kernel(&self) -> Option<&Kernel> {
        self.program[self.program[self.hazard.stmt].callee()?].kernel.as_deref()
    }

    fn callee(&self) -> Suspect {
        Suspect::Kernel(self.program[self.hazard.stmt].callee())
    }

    fn violation(&self) -> Option<Violation> {
        match (&self.witness.failure, &self.hazard.kind) {
            (&Failure::Overflow { value, .. }, HazardKind::Overflow(expr)) => {
                let subject = Subject::Expression(Datum::Expr((*expr).clone()), self.witness.trace.path.clone());
                let violation = Violation::witnessed(
                    Code::OVERFLOW,
                    expr.span,
                    subject,
                    (self.question, self.witness),
                    Phrase::StepOverflow,
                );
                Some(
                    violation
                        .with(Field::Found, Datum::Number(value))
                        .suspecting(Tie::Firm, [Suspect::Overflow])
                        .suspecting(Tie::Loose, [self.callee()]),
                )
            }
            (&Failure::Overflow { value, risk }, _) => {
                let risk = &self.kernel()?.risks[risk?];
                let violation = self
                    .at_call(Code::OVERFLOW, Datum::Source(risk.span), risk, Phrase::CppOverflowsHere)
                    .case(Case::InKernel);
                Some(violation.with(Field::Found, Datum::Number(value)).suspecting(Tie::Firm, [Suspect::Overflow]))
            }
            (Failure::Shared { risk, reader }, _) => {
                let (risk, other) = (&self.kernel()?.risks[*risk], &self.program[reader.reference]);
                let violation = self.at(
                    Code::SHARED_BUFFER,
                    self.hazard.span,
                    Datum::Source(self.hazard.span),
                    risk,
                    Phrase::CppChangesHere,
                );
                Some(
                    violation
                        .with(Field::Other, Datum::Statement(other.stmt))
                        .with(Field::Reference, Datum::Reference(reader.reference))
                        .label(other.span, Phrase::AlsoReadHere),
                )
            }
            (Failure::Kernel(failure), _) => self.in_kernel(failure),
            _ => None,
        }
    }

    fn at_call(&self, code: Code, expression: Datum, risk: &Risk, label: Phrase) -> Violation {
        self.at(code, self.program[self.hazard.stmt].span, expression, risk, label)
    }

    fn at(&self, code: Code, span: Span, expression: Datum, risk: &Risk, label: Phrase) -> Violation {
        let subject = Subject::Expression(expression, self.witness.trace.path.clone());
        let violation = Violation::witnessed(code, span, subject, (self.question, self.witness), Phrase::StepKernel);
        violation
            .with(Field::Name, Datum::Statement(self.hazard.stmt))
            .label(risk.span, label)
            .suspecting(Tie::Firm, [self.callee(), Suspect::Cpp(risk.span)])
    }

    fn in_kernel(&self, failure: &KernelFailure) -> Option<Violation> {
        let (program, kernel) = (self.program, self.kernel()?);
        let risk = &kernel.risks[failure.risk];
        let argument = risk
            .buffer
            .and_then(|buffer| Some(program[self.hazard.stmt].call()?.args[kernel.buffers[buffer].parameter?].span));
        let blob = || Datum::Source(argument.unwrap_or(risk.span));
        let test = || Datum::Source(risk.span);
        let at_argument = |unit: &str| {
            self.at(Code::WRONG_ELEMENT_TYPE, self.hazard.span, blob(), risk, Phrase::CppReadsHere)
                .with(Field::Expected, Datum::Name(unit.into()))
        };
        let mut violation = match &risk.kind {
            RiskKind::Overrun { is_write: true, .. } => {
                self.at_call(Code::BLOB_OVERRUN, blob(), risk, Phrase::CppWritesHere).case(Case::WritesPastBlob)
            }
            RiskKind::Overrun { .. } => self.at_call(Code::BLOB_OVERRUN, blob(), risk, Phrase::CppReadsHere),
            RiskKind::Misread(unit) => at_argument(&unit.name),
            RiskKind::Indivisible { unit, .. } => at_argument(&unit.name).case(Case::SizeIsNoMultiple),
            RiskKind::Unfilled { .. } => self.at_call(Code::INVALID_BLOB, blob(), risk, Phrase::CppReadsHere),
            RiskKind::Freed => {
                self.at_call(Code::INVALID_BLOB, blob(), risk, Phrase::CppUsesHere).case(Case::UsedAfterFree)
            }
            RiskKind::Pointer => {
                self.at_call(Code::INVALID_BLOB, blob(), risk, Phrase::CppUsesHere).case(Case::PointerCrossesNodes)
            }
            RiskKind::Assertion => self.at_call(Code::KERNEL_ABORTS, test(), risk, Phrase::CppAbortsHere),
            RiskKind::Abort => {
                self.at_call(Code::KERNEL_ABORTS, test(), risk, Phrase::CppAbortsHere).case(Case::ReachesAbort)
            }
            RiskKind::NegativeCount(_) => {
                self.at_call(Code::KERNEL_ABORTS, test(), risk, Phrase::CppAbortsHere).case(Case::NegativeCount)
            }
            RiskKind::ZeroDivisor => {
                self.at_call(Code::DIVISION_BY_ZERO, test(), risk, Phrase::CppAbortsHere).case(Case::InKernel)
            }
            RiskKind::NegativeShift => {
                self.at_call(Code::OVERFLOW, test(), risk, Phrase::CppOverflowsHere).case(Case::NegativeShift)
            }
            RiskKind::Change | RiskKind::Exit | RiskKind::Overflow(_) => return None,
        };
        let spelt = |extent: &Quantity| extent.formula.clone().map_or(Datum::Number(extent.value), Datum::Symbolic);
        violation.fields.extend(failure.size.iter().map(|size| (Field::Count, spelt(size))));
        violation.fields.extend(failure.position.iter().map(|position| (Field::Found, spelt(position))));
        violation.fields.extend(failure.unit.iter().map(|unit| (Field::Written, Datum::Name(unit[..].into()))));
        let Some((stmt, buffer)) = failure.creator else { return Some(violation) };
        let (span, unit) = program[program[stmt].callee()?].kernel.as_ref()?.buffers[buffer].creation.clone()?;
        if matches!(risk.kind, RiskKind::Misread(_)) && unit.size > 1 {
            violation.fields.push((Field::Written, Datum::Name(unit.name[..].into())));
        }
        let violation = violation.with(Field::File, Datum::Place(span)).with(Field::Other, Datum::Statement(stmt));
        Some(
            violation.label(span, Phrase::CreatedHere).suspecting(Tie::Firm, [Suspect::Kernel(program[stmt].callee())]),
        )
    }
}
