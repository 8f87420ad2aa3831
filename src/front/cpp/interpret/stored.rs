//! Terms as [`Stored`] values, which the rest of the checker reasons about.

use super::computation::Operation;
use super::conditions::{ALWAYS, Condition, NEVER};
use super::terms::{LARGEST, Term, TermKind, Terms};
use crate::front::cpp::effect::{Stored, When};
use crate::front::syntax::ast::Op;

impl Terms {
    /// The value wherever `care` holds, if it is made of integer arithmetic on the arguments.
    pub fn stored(&mut self, term: Term, care: Condition) -> Option<Stored> {
        Export { terms: self, room: LARGEST, compares_reals: false }.value(term, care)
    }

    /// An argument, or a comparison of real arguments and constants.
    pub fn given(&mut self, term: Term) -> Option<Stored> {
        Export { terms: self, room: LARGEST, compares_reals: true }.value(term, ALWAYS)
    }

    pub fn when(&mut self, condition: Condition) -> When {
        let mut export = Export { terms: self, room: LARGEST, compares_reals: true };
        match condition {
            ALWAYS => When::Always,
            _ => export.test(condition, ALWAYS).map_or(When::Unknown, When::If),
        }
    }
}

struct Export<'t> {
    terms: &'t mut Terms,
    /// Nodes that the result may still have.
    room: usize,
    /// In a stored value, a comparison of reals would hide that a convergence test has a fresh result each time.
    compares_reals: bool,
}

fn binary(op: Op, left: Stored, right: Stored) -> Stored {
    Stored::Binary(op, Box::new([left, right]))
}

impl Export<'_> {
    fn value(&mut self, term: Term, care: Condition) -> Option<Stored> {
        self.room = self.room.checked_sub(1)?;
        let term = self.terms.on_path(term, care);
        Some(match self.terms.kind(term) {
            TermKind::Int(value) => Stored::Int(i32::try_from(value).ok()?.into()),
            TermKind::Real(bits) => Stored::Real(f64::from_bits(bits)),
            TermKind::Param(position) => Stored::Param(position),
            TermKind::Binary(op, left, right) => binary(op, self.value(left, care)?, self.value(right, care)?),
            TermKind::PowerOfTwo(exponent) => Stored::PowerOfTwo(self.value(exponent, care)?.into()),
            TermKind::Computed(Operation::OnReals(op), left, right) if self.compares_reals && !op.is_arithmetic() => {
                Stored::OnReals(op, Box::new([self.number(left, care)?, self.number(right, care)?]))
            }
            TermKind::Select(test, yes, no) => {
                let conditions = &mut self.terms.conditions;
                let (care_yes, care_no) = (conditions.and(care, test), conditions.without(care, test));
                let test = conditions.simplify(test, care);
                match [self.value(yes, care_yes)?, self.value(no, care_no)?] {
                    [yes, no] if yes == no => yes,
                    [Stored::Int(1), Stored::Int(0)] => self.test(test, care)?,
                    [yes, no] => Stored::Choice(Box::new([self.test(test, care)?, yes, no])),
                }
            }
            _ => return None,
        })
    }

    /// An operand of a comparison of reals.
    fn number(&mut self, term: Term, care: Condition) -> Option<Stored> {
        match self.terms.kind(term) {
            TermKind::Computed(Operation::ToDouble, int, _) => self.value(int, care),
            _ => self.value(term, care),
        }
    }

    /// 1 where the condition holds, and 0 elsewhere.
    fn test(&mut self, condition: Condition, care: Condition) -> Option<Stored> {
        self.room = self.room.checked_sub(1)?;
        let Some(own) = self.terms.conditions.decision(condition) else {
            return Some(Stored::Int((condition == ALWAYS).into()));
        };
        let holds = self.value(own.atom, care)?;
        let opposite = |op: Op| if op == Op::Lt { Op::Ge } else { Op::Ne };
        let fails = match holds.clone() {
            Stored::Binary(op, sides) => Stored::Binary(opposite(op), sides),
            Stored::OnReals(op, sides) => Stored::OnReals(opposite(op), sides),
            _ => return None,
        };
        Some(match (own.yes, own.no) {
            (ALWAYS, NEVER) => holds,
            (NEVER, ALWAYS) => fails,
            (rest, NEVER) => binary(Op::And, holds, self.test(rest, care)?),
            (NEVER, rest) => binary(Op::And, fails, self.test(rest, care)?),
            (ALWAYS, rest) => binary(Op::Or, holds, self.test(rest, care)?),
            (rest, ALWAYS) => binary(Op::Or, fails, self.test(rest, care)?),
            (yes, no) => Stored::Choice(Box::new([holds, self.test(yes, care)?, self.test(no, care)?])),
        })
    }
}
