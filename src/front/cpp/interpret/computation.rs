//! The value of a pure function for known arguments: its loops are run, and its reals computed.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::conditions::{ALWAYS, Condition};
use super::terms::{Local, LoopId, Term, TermKind, Terms, on_ints};
use crate::front::cpp::effect::Stored;
use crate::front::cpp::syntax::Operator;
use crate::front::cpp::types::Base;
use crate::front::syntax::ast::Op;

/// Terms that one call may evaluate. Past that, its result is unknown.
const MOST_STEPS: usize = 100_000;
/// Terms and loops inside one another, which bounds the stack.
const DEEPEST: usize = 2_000;

/// One with a single operand ignores the second.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Operation {
    /// Arithmetic on doubles; in the atom of a condition, `<` or `==`.
    OnReals(Op),
    /// An operator of class `DF`: on ints if both operands are.
    OnDfs(Op),
    OnBits(Operator),
    ToDouble,
    ToFloat,
    Truncate,
    /// By its position in [`FUNCTIONS`].
    Function(usize),
}

type MathFunction = fn(f64, f64) -> f64;

/// The functions of `<cmath>` that people compute sizes with.
pub(super) const FUNCTIONS: [(&str, MathFunction); 10] = [
    ("ceil", |x, _| x.ceil()),
    ("fabs", |x, _| x.abs()),
    ("floor", |x, _| x.floor()),
    ("fmax", f64::max),
    ("fmin", f64::min),
    ("log2", |x, _| x.log2()),
    ("pow", f64::powf),
    ("round", |x, _| x.round()),
    ("sqrt", |x, _| x.sqrt()),
    ("trunc", |x, _| x.trunc()),
];

#[derive(Clone, Copy, PartialEq)]
enum Number {
    Int(i64),
    Real(f64),
    /// An argument that is not known, passed on unchanged.
    Param(usize),
}

impl Operation {
    fn apply(self, left: Number, right: Number) -> Option<Number> {
        use Number::{Int, Param, Real};
        let as_real = |number: Number| if let Int(value) = number { Real(value as f64) } else { number };
        let result = match (self, left, right) {
            (Operation::OnDfs(op), Int(left), Int(right)) if op.is_arithmetic() => Int(on_ints(op, left, right)?),
            (Operation::OnDfs(op), Int(_) | Real(_), Int(_) | Real(_)) => {
                Operation::OnReals(op).apply(as_real(left), as_real(right))?
            }
            (Operation::OnReals(Op::Lt), Real(left), Real(right)) => Int((left < right).into()),
            (Operation::OnReals(Op::Eq), Real(left), Real(right)) => Int((left == right).into()),
            (Operation::OnReals(op), Real(left), Real(right)) if op.is_arithmetic() => Real(op.on_reals(left, right)),
            (Operation::OnReals(Op::Add | Op::Sub), Param(_), Real(0.0))
            | (Operation::OnReals(Op::Mul | Op::Div), Param(_), Real(1.0)) => left,
            (Operation::OnReals(Op::Add), Real(0.0), Param(_)) | (Operation::OnReals(Op::Mul), Real(1.0), Param(_)) => {
                right
            }
            (Operation::OnBits(operator), Int(left), Int(right)) => Int(match operator {
                Operator::BitAnd => left & right,
                Operator::BitOr => left | right,
                Operator::BitXor => left ^ right,
                _ => left.checked_shr(right.try_into().ok()?)?,
            }),
            (Operation::ToDouble, Int(_), _) => as_real(left),
            (Operation::ToFloat, Real(value), _) => Real(f64::from(value as f32)),
            (Operation::Truncate, Real(value), _) if value.abs() < f64::from(i32::MAX) => Int(value as i64),
            (Operation::Function(function), Real(left), Real(right)) => Real(FUNCTIONS[function].1(left, right)),
            _ => return None,
        };
        Some(result).filter(|result| !matches!(result, Real(value) if !value.is_finite()))
    }
}

impl Terms {
    fn as_number(&self, term: Term) -> Option<Number> {
        match self.kind(term) {
            TermKind::Int(value) => Some(Number::Int(value)),
            TermKind::Real(bits) => Some(Number::Real(f64::from_bits(bits))),
            _ => None,
        }
    }

    /// It is carried out at once on constants.
    pub fn computed(&mut self, operation: Operation, left: Term, right: Term) -> Term {
        let is_unknown = |term: Term| matches!(self.kind(term), TermKind::Unknown(_));
        match self.as_number(left).zip(self.as_number(right)).map(|(left, right)| operation.apply(left, right)) {
            Some(Some(Number::Int(value))) => self.int(value),
            Some(Some(Number::Real(value))) => self.real(value),
            None if !is_unknown(left) && !is_unknown(right) => self.make(TermKind::Computed(operation, left, right)),
            _ => self.unknown(),
        }
    }

    /// The positions of the arguments that a value depends on; `None` if it depends on anything else.
    pub fn arguments_behind(&self, term: Term) -> Option<Vec<usize>> {
        let (mut terms, mut conditions, mut positions) = (vec![term], Vec::new(), Vec::new());
        let (mut seen_terms, mut seen_conditions) = (FxHashSet::default(), FxHashSet::default());
        while !terms.is_empty() || !conditions.is_empty() {
            let condition = conditions.pop().filter(|&condition| seen_conditions.insert(condition));
            if let Some(decision) = condition.and_then(|condition| self.conditions.decision(condition)) {
                terms.push(decision.atom);
                conditions.extend([decision.yes, decision.no]);
            }
            let Some(kind) = terms.pop().filter(|&term| seen_terms.insert(term)).map(|term| self.kind(term)) else {
                continue;
            };
            terms.extend(kind.operands());
            match kind {
                TermKind::Param(position) => positions.push(position),
                TermKind::Select(test, ..) => conditions.push(test),
                TermKind::Local(local) => match self.locals[local] {
                    Local::Carried { repetition, start, next, .. } => {
                        // A variable that is declared without a value is set before it is read.
                        terms.extend(
                            [next]
                                .into_iter()
                                .chain(Some(start).filter(|&it| !matches!(self.kind(it), TermKind::Unknown(_)))),
                        );
                        conditions.push(self.repetitions[repetition].again);
                    }
                    Local::Final { value, .. } => terms.push(value),
                    _ => return None,
                },
                TermKind::Unknown(_) | TermKind::Blob(..) | TermKind::Address(..) | TermKind::Here => return None,
                _ => {}
            }
        }
        Some(positions)
    }
}

/// How a function computes an output from its arguments alone.
pub struct Computation {
    pub(super) terms: Arc<Terms>,
    pub(super) result: Term,
    /// The positions of the arguments that it needs.
    pub arguments: Vec<usize>,
}

impl std::fmt::Debug for Computation {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "a function of the arguments {:?}", self.arguments)
    }
}

impl PartialEq for Computation {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Computation {
    /// A constant, or an argument that is passed on unchanged. `known` has a constant for some positions.
    pub fn evaluate(&self, known: &[(usize, Stored)]) -> Option<Stored> {
        let mut evaluation =
            Evaluation { terms: &self.terms, known, levels: vec![Values::default()], steps: 0, depth: 0 };
        Some(match evaluation.value(self.result)? {
            Number::Int(value) => Stored::Int(i32::try_from(value).ok()?.into()),
            Number::Real(value) => Stored::Real(value),
            Number::Param(position) => Stored::Param(position),
        })
    }
}

type Values = FxHashMap<Term, Option<Number>>;

struct Evaluation<'c> {
    terms: &'c Terms,
    known: &'c [(usize, Stored)],
    /// The values outside all loops, and those in the current iteration of each running loop.
    levels: Vec<Values>,
    steps: usize,
    depth: usize,
}

impl Evaluation<'_> {
    fn value(&mut self, term: Term) -> Option<Number> {
        if let Some(&known) = self.levels.iter().rev().find_map(|values| values.get(&term)) {
            return known;
        }
        (self.steps, self.depth) = (self.steps + 1, self.depth + 1);
        let value = (self.steps <= MOST_STEPS && self.depth <= DEEPEST).then(|| self.compute(term)).flatten();
        self.depth -= 1;
        self.levels.last_mut()?.insert(term, value);
        value
    }

    fn int(&mut self, term: Term) -> Option<i64> {
        if let Number::Int(value) = self.value(term)? { Some(value) } else { None }
    }

    fn holds(&mut self, mut condition: Condition) -> Option<bool> {
        while let Some(decision) = self.terms.conditions.decision(condition) {
            condition = if self.int(decision.atom)? != 0 { decision.yes } else { decision.no };
        }
        Some(condition == ALWAYS)
    }

    fn compute(&mut self, term: Term) -> Option<Number> {
        Some(match self.terms.kind(term) {
            TermKind::Int(_) | TermKind::Real(_) => self.terms.as_number(term)?,
            TermKind::Param(position) => match self.known.iter().find(|known| known.0 == position) {
                Some((_, Stored::Int(value))) => Number::Int(*value),
                Some((_, Stored::Real(value))) => Number::Real(*value),
                _ => Number::Param(position),
            },
            TermKind::Binary(op, left, right) => Number::Int(on_ints(op, self.int(left)?, self.int(right)?)?),
            TermKind::PowerOfTwo(exponent) => {
                Number::Int(1 << Some(self.int(exponent)?).filter(|bits| (0..62).contains(bits))?)
            }
            TermKind::Wrap(value) => Number::Int((self.int(value)? as i32).into()),
            TermKind::Computed(operation, left, right) => operation.apply(self.value(left)?, self.value(right)?)?,
            TermKind::Select(test, yes, no) => {
                let taken = if self.holds(test)? { yes } else { no };
                self.value(taken)?
            }
            TermKind::Local(local) => match self.terms.locals[local] {
                Local::Carried { repetition, .. } => {
                    self.run(repetition)?;
                    (*self.levels.last()?.get(&term)?)?
                }
                Local::Final { value, .. } => self.value(value)?,
                _ => return None,
            },
            _ => return None,
        })
    }

    /// Leaves the variables of the loop as they are at the start of its last iteration.
    fn run(&mut self, repetition: LoopId) -> Option<()> {
        let (terms, repetition) = (self.terms, &self.terms.repetitions[repetition]);
        let advance = |own: &mut Self, is_first: bool| -> Values {
            let value = |&variable: &Term| {
                let TermKind::Local(local) = terms.kind(variable) else { return None };
                let Local::Carried { base, start, next, .. } = terms.locals[local] else { return None };
                let value = match (own.value(if is_first { start } else { next }), base) {
                    (Some(Number::Int(value)), Base::Unsigned) => Some(Number::Int((value as i32).into())),
                    (Some(Number::Int(value)), Base::Int) if i32::try_from(value).is_err() => None,
                    (value, _) => value,
                };
                Some((variable, value))
            };
            repetition.carried.iter().filter_map(value).collect()
        };
        let mut state = advance(self, true);
        loop {
            self.steps += 1;
            self.levels.push(state.clone());
            let next = self.holds(repetition.again).map(|again| again.then(|| advance(self, false)));
            self.levels.pop();
            match next.filter(|_| self.steps <= MOST_STEPS)? {
                Some(next) => state = next,
                None => return self.levels.last_mut().map(|values| values.extend(state)),
            }
        }
    }
}
