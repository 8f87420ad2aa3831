//! Values as terms over the parameters and over unknowns, and their export as [`Stored`].

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use typed_index_collections::TiVec;

use super::conditions::{ALWAYS, Condition, Conditions, NEVER};
use crate::base::ids::id_types;
use crate::front::cpp::effect::{Stored, When};
use crate::front::syntax::ast::Op;

/// Nodes in one term. A larger value is unknown.
const LARGEST: usize = 200;

id_types!(Term);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum TermKind {
    Int(i64),
    /// The bits of a `double`.
    Real(u64),
    Param(usize),
    /// Some value, which is the same wherever this term stands.
    Unknown(usize),
    /// Arithmetic on ints; in the atom of a condition, `<` or `==`.
    Binary(Op, Term, Term),
    PowerOfTwo(Term),
    Select(Condition, Term, Term),
}

#[derive(Default)]
pub(super) struct Terms {
    kinds: IndexSet<TermKind, FxBuildHasher>,
    sizes: TiVec<Term, usize>,
    pub conditions: Conditions,
}

impl Terms {
    pub fn kind(&self, term: Term) -> TermKind {
        self.kinds[usize::from(term)]
    }

    pub fn make(&mut self, kind: TermKind) -> Term {
        let size = |term: Term| self.sizes[term];
        let size = match kind {
            TermKind::Binary(_, one, other) | TermKind::Select(_, one, other) => 1 + size(one) + size(other),
            TermKind::PowerOfTwo(exponent) => 1 + size(exponent),
            _ => 1,
        };
        if size > LARGEST {
            return self.unknown();
        }
        let (position, is_new) = self.kinds.insert_full(kind);
        self.sizes.extend(is_new.then_some(size));
        Term(position as u32)
    }

    pub fn unknown(&mut self) -> Term {
        self.make(TermKind::Unknown(self.kinds.len()))
    }

    pub fn unknown_condition(&mut self) -> Condition {
        let atom = self.unknown();
        self.conditions.atom(atom)
    }

    /// Unknown if there is none, or if it overflows an `int`.
    pub fn int(&mut self, value: impl Into<Option<i64>>) -> Term {
        match value.into().filter(|&value| i32::try_from(value).is_ok()) {
            Some(value) => self.make(TermKind::Int(value)),
            None => self.unknown(),
        }
    }

    pub fn real(&mut self, value: f64) -> Term {
        if value.is_finite() { self.make(TermKind::Real(value.to_bits())) } else { self.unknown() }
    }

    pub fn as_int(&self, term: Term) -> Option<i64> {
        if let TermKind::Int(value) = self.kind(term) { Some(value) } else { None }
    }

    pub fn as_real(&self, term: Term) -> Option<f64> {
        if let TermKind::Real(bits) = self.kind(term) { Some(f64::from_bits(bits)) } else { None }
    }

    pub fn is_constant(&self, term: Term) -> bool {
        matches!(self.kind(term), TermKind::Int(_) | TermKind::Real(_))
    }

    pub fn select(&mut self, test: Condition, yes: Term, no: Term) -> Term {
        match test {
            NEVER => no,
            _ if test == ALWAYS || yes == no => yes,
            _ => self.make(TermKind::Select(test, yes, no)),
        }
    }

    /// The term without the outer choices that `path` settles.
    pub fn on_path(&mut self, mut term: Term, path: Condition) -> Term {
        while let TermKind::Select(test, yes, no) = self.kind(term) {
            term = match self.conditions.simplify(test, path) {
                ALWAYS => yes,
                NEVER => no,
                _ => break,
            };
        }
        term
    }

    pub fn one_if(&mut self, condition: Condition) -> Term {
        let (one, zero) = (self.int(1), self.int(0));
        self.select(condition, one, zero)
    }

    pub fn is_nonzero(&mut self, term: Term) -> Condition {
        let zero = self.int(0);
        self.compare(Op::Ne, term, zero)
    }

    pub fn arithmetic(&mut self, op: Op, left: Term, right: Term) -> Term {
        let Some((left, right)) = self.as_int(left).zip(self.as_int(right)) else {
            return self.make(TermKind::Binary(op, left, right));
        };
        self.int(match op {
            Op::Add => left.checked_add(right),
            Op::Sub => left.checked_sub(right),
            Op::Mul => left.checked_mul(right),
            Op::Div => left.checked_div(right),
            _ => left.checked_rem(right),
        })
    }

    /// For ints. Only `<` and `==` become atoms, so that `n > 0` and `n <= 0` are seen to be opposites.
    pub fn compare(&mut self, op: Op, left: Term, right: Term) -> Condition {
        let opposite = match op {
            Op::Gt => return self.compare(Op::Lt, right, left),
            Op::Le => Some(Op::Gt),
            Op::Ge => Some(Op::Lt),
            Op::Ne => Some(Op::Eq),
            _ => None,
        };
        if let Some(opposite) = opposite {
            let opposite = self.compare(opposite, left, right);
            return self.conditions.not(opposite);
        }
        let holds = |holds: bool| if holds { ALWAYS } else { NEVER };
        match (self.kind(left), self.kind(right)) {
            (TermKind::Int(left), TermKind::Int(right)) => {
                holds(if op == Op::Lt { left < right } else { left == right })
            }
            _ if left == right => holds(op == Op::Eq),
            (TermKind::Int(_), _) if op == Op::Eq => self.compare(op, right, left),
            (TermKind::Select(test, yes, no), TermKind::Int(_)) => {
                let [yes, no] = [yes, no].map(|left| self.compare(op, left, right));
                self.conditions.select(test, yes, no)
            }
            _ => {
                let atom = self.make(TermKind::Binary(op, left, right));
                self.conditions.atom(atom)
            }
        }
    }

    /// The value wherever `care` holds, if no unknown is part of it there.
    pub fn stored(&mut self, term: Term, care: Condition) -> Option<Stored> {
        Export { terms: self, room: LARGEST }.value(term, care)
    }

    pub fn when(&mut self, condition: Condition) -> When {
        match condition {
            ALWAYS => When::Always,
            _ => Export { terms: self, room: LARGEST }.test(condition, ALWAYS).map_or(When::Unknown, When::If),
        }
    }
}

struct Export<'t> {
    terms: &'t mut Terms,
    /// Nodes that the result may still have.
    room: usize,
}

fn binary(op: Op, left: Stored, right: Stored) -> Stored {
    Stored::Binary(op, Box::new([left, right]))
}

impl Export<'_> {
    fn value(&mut self, term: Term, care: Condition) -> Option<Stored> {
        self.room = self.room.checked_sub(1)?;
        let term = self.terms.on_path(term, care);
        Some(match self.terms.kind(term) {
            TermKind::Int(value) => Stored::Int(value),
            TermKind::Real(bits) => Stored::Real(f64::from_bits(bits)),
            TermKind::Param(position) => Stored::Param(position),
            TermKind::Unknown(_) => return None,
            TermKind::Binary(op, left, right) => binary(op, self.value(left, care)?, self.value(right, care)?),
            TermKind::PowerOfTwo(exponent) => Stored::PowerOfTwo(self.value(exponent, care)?.into()),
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
        })
    }

    /// 1 where the condition holds, and 0 elsewhere.
    fn test(&mut self, condition: Condition, care: Condition) -> Option<Stored> {
        self.room = self.room.checked_sub(1)?;
        let Some(own) = self.terms.conditions.decision(condition) else {
            return Some(Stored::Int((condition == ALWAYS).into()));
        };
        let Stored::Binary(op, sides) = self.value(own.atom, care)? else { return None };
        let holds = Stored::Binary(op, sides.clone());
        let fails = Stored::Binary(if op == Op::Lt { Op::Ge } else { Op::Ne }, sides);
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
