//! Values as terms over the parameters and over unknowns.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use typed_index_collections::TiVec;

use super::computation::Operation;
use super::conditions::{ALWAYS, Condition, Conditions, NEVER};
use super::pointers::Place;
use crate::base::ids::id_types;
use crate::front::cpp::kernel::Attribute;
use crate::front::cpp::types::Base;
use crate::front::syntax::ast::Op;

/// Nodes in one term. A larger value is unknown.
pub(super) const LARGEST: usize = 200;
/// A constant from here on is no size or step. It marks a hash or a random number generator, which is meant to wrap.
const LARGE_CONSTANT: u64 = 1 << 16;

id_types!(Term, LocalId, LoopId);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum TermKind {
    Int(i64),
    /// The bits of a `double`.
    Real(u64),
    Param(usize),
    Blob(usize, Attribute),
    /// The node on which the function runs.
    Here,
    /// Some value, which is the same wherever this term stands.
    Unknown(usize),
    Local(LocalId),
    /// Arithmetic on integers, without any limit on their size; in the atom of a condition, `<` or `==`.
    Binary(Op, Term, Term),
    PowerOfTwo(Term),
    /// The `int` that has the same low 32 bits.
    Wrap(Term),
    /// An operation that can be carried out on known values, but not reasoned about.
    Computed(Operation, Term, Term),
    Select(Condition, Term, Term),
    /// With an offset in bytes.
    Address(Place, Term),
    /// The least or the greatest value of a term over all values of a counter.
    Extreme {
        is_greatest: bool,
        value: Term,
        counter: Term,
    },
}

/// A value of which more is learnt after its term is made.
#[derive(Clone)]
pub(super) enum Local {
    /// What a variable holds at the start of an iteration; after its loop, at the start of the last one.
    Carried {
        repetition: LoopId,
        base: Base,
        start: Term,
        next: Term,
        closed_form: Option<Term>,
    },
    /// How many iterations a loop has made.
    Counter {
        last: Term,
        is_exact: bool,
        fact: Condition,
    },
    /// What `value` is when its loop is left.
    Final {
        value: Term,
        fact: Condition,
    },
    Bounded {
        fact: Condition,
    },
    /// A pointer that may be derived from any of these. They escape once it is used.
    Stray {
        sources: Vec<Term>,
        is_used: bool,
    },
}

/// A loop goes round again where this holds, with the next values of its variables.
pub(super) struct Repetition {
    pub again: Condition,
    pub carried: Vec<Term>,
}

#[derive(Default)]
pub(super) struct Terms {
    kinds: IndexSet<TermKind, FxBuildHasher>,
    sizes: TiVec<Term, usize>,
    pub conditions: Conditions,
    pub locals: TiVec<LocalId, Local>,
    pub repetitions: TiVec<LoopId, Repetition>,
    newest_in_terms: FxHashMap<Term, Option<Term>>,
    newest_in_conditions: FxHashMap<Condition, Option<Term>>,
}

impl TermKind {
    pub fn operands(self) -> impl Iterator<Item = Term> {
        let operands = match self {
            TermKind::Binary(_, one, other) | TermKind::Computed(_, one, other) | TermKind::Select(_, one, other) => {
                [Some(one), Some(other)]
            }
            TermKind::PowerOfTwo(only) | TermKind::Wrap(only) | TermKind::Address(_, only) => [Some(only), None],
            TermKind::Extreme { value, counter, .. } => [Some(value), Some(counter)],
            _ => [None, None],
        };
        operands.into_iter().flatten()
    }
}

impl Terms {
    pub fn kind(&self, term: Term) -> TermKind {
        self.kinds[usize::from(term)]
    }

    pub fn make(&mut self, kind: TermKind) -> Term {
        let size = match kind {
            TermKind::Address(..) => 1,
            _ => 1 + kind.operands().map(|operand| self.sizes[operand]).sum::<usize>(),
        };
        if size > LARGEST {
            let sources: Vec<Term> = kind.operands().filter(|&operand| self.is_pointer(operand)).collect();
            return if sources.is_empty() {
                self.unknown()
            } else {
                self.local(Local::Stray { sources, is_used: false })
            };
        }
        let (position, is_new) = self.kinds.insert_full(kind);
        self.sizes.extend(is_new.then_some(size));
        position.into()
    }

    fn is_pointer(&self, term: Term) -> bool {
        match self.kind(term) {
            TermKind::Address(..) => true,
            TermKind::Local(local) => matches!(self.locals[local], Local::Stray { .. }),
            TermKind::Select(_, yes, no) => self.is_pointer(yes) || self.is_pointer(no),
            _ => false,
        }
    }

    pub fn unknown(&mut self) -> Term {
        self.make(TermKind::Unknown(self.kinds.len()))
    }

    pub fn local(&mut self, local: Local) -> Term {
        let id = self.locals.push_and_get_key(local);
        self.make(TermKind::Local(id))
    }

    pub fn local_mut(&mut self, term: Term) -> Option<&mut Local> {
        let TermKind::Local(id) = self.kind(term) else { return None };
        Some(&mut self.locals[id])
    }

    /// Some value of which only `fact` is known.
    pub fn bounded(&mut self, fact: impl FnOnce(&mut Self, Term) -> Condition) -> Term {
        let term = self.local(Local::Bounded { fact: ALWAYS });
        let fact = fact(self, term);
        self.local_mut(term).into_iter().for_each(|local| *local = Local::Bounded { fact });
        term
    }

    pub fn unknown_condition(&mut self) -> Condition {
        let atom = self.unknown();
        self.conditions.atom(atom)
    }

    /// Unknown if there is none, or if it is so large that sums of such numbers might overflow.
    pub fn int(&mut self, value: impl Into<Option<i64>>) -> Term {
        match value.into().filter(|value| value.unsigned_abs() < 1 << 60) {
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

    /// What the outer choices of a term may give on a path, each with the part of the path on which they do.
    pub fn cases(&mut self, term: Term, path: Condition) -> Vec<(Condition, Term)> {
        let (mut pending, mut cases) = (vec![(path, term)], Vec::new());
        while let Some((path, term)) = pending.pop() {
            match self.kind(term) {
                _ if path == NEVER => {}
                TermKind::Select(test, yes, no) => {
                    pending.extend([(self.conditions.without(path, test), no), (self.conditions.and(path, test), yes)]);
                }
                _ => cases.push((path, term)),
            }
        }
        cases
    }

    pub fn one_if(&mut self, condition: Condition) -> Term {
        let (one, zero) = (self.int(1), self.int(0));
        self.select(condition, one, zero)
    }

    pub fn is_nonzero(&mut self, term: Term) -> Condition {
        let zero = self.int(0);
        self.compare(Op::Ne, term, zero)
    }

    pub fn is_negative(&mut self, term: Term) -> Condition {
        let zero = self.int(0);
        if self.is_plainly_not_negative(term) { NEVER } else { self.compare(Op::Lt, term, zero) }
    }

    fn is_plainly_not_negative(&self, term: Term) -> bool {
        match self.kind(term) {
            TermKind::Int(value) => value >= 0,
            TermKind::Blob(_, Attribute::Bytes) | TermKind::PowerOfTwo(_) => true,
            TermKind::Binary(Op::Rem, left, _) => self.is_plainly_not_negative(left),
            kind @ (TermKind::Binary(Op::Add | Op::Mul | Op::Div, ..) | TermKind::Select(..)) => {
                kind.operands().all(|operand| self.is_plainly_not_negative(operand))
            }
            _ => false,
        }
    }

    pub fn arithmetic(&mut self, op: Op, left: Term, right: Term) -> Term {
        match (op, self.as_int(left), self.as_int(right)) {
            (_, Some(left), Some(right)) => self.int(on_ints(op, left, right)),
            (Op::Add | Op::Sub, _, Some(0)) | (Op::Mul | Op::Div, _, Some(1)) | (Op::Mul, Some(0), _) => left,
            (Op::Add, Some(0), _) | (Op::Mul, Some(1), _) | (Op::Mul, _, Some(0)) => right,
            (Op::Sub, ..) if left == right => self.int(0),
            _ => self.make(TermKind::Binary(op, left, right)),
        }
    }

    pub fn with_constant(&mut self, op: Op, left: Term, right: i64) -> Term {
        let right = self.int(right);
        self.arithmetic(op, left, right)
    }

    pub fn wrap(&mut self, term: Term) -> Term {
        match self.kind(term) {
            TermKind::Int(value) => self.int(i64::from(value as i32)),
            TermKind::Wrap(_) | TermKind::Param(_) | TermKind::Unknown(_) => term,
            _ => self.make(TermKind::Wrap(term)),
        }
    }

    /// Whether its arithmetic has a large constant in it.
    pub fn is_scrambled(&self, term: Term) -> bool {
        match self.kind(term) {
            TermKind::Int(value) => value.unsigned_abs() >= LARGE_CONSTANT,
            TermKind::Wrap(_) => true,
            TermKind::Binary(Op::Rem, _, divisor) => self.is_scrambled(divisor),
            kind @ TermKind::Binary(..) => kind.operands().any(|operand| self.is_scrambled(operand)),
            _ => false,
        }
    }

    /// For integers. Only `<` and `==` become atoms, so that `n > 0` and `n <= 0` are seen to be opposites.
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

    /// The last of the unknowns and locals in a term.
    pub fn newest_unknown(&mut self, term: Term) -> Option<Term> {
        if let Some(&known) = self.newest_in_terms.get(&term) {
            return known;
        }
        let kind = self.kind(term);
        let own = match kind {
            TermKind::Unknown(_) | TermKind::Local(_) => return Some(term),
            TermKind::Select(test, ..) => self.newest_in(test),
            _ => None,
        };
        let newest = kind.operands().map(|operand| self.newest_unknown(operand)).fold(own, Option::max);
        self.newest_in_terms.insert(term, newest);
        newest
    }

    pub fn newest_in(&mut self, condition: Condition) -> Option<Term> {
        let decision = self.conditions.decision(condition)?;
        if let Some(&known) = self.newest_in_conditions.get(&condition) {
            return known;
        }
        let newest =
            self.newest_unknown(decision.atom).max(self.newest_in(decision.yes)).max(self.newest_in(decision.no));
        self.newest_in_conditions.insert(condition, newest);
        newest
    }

    /// Whether it may differ from one iteration to the next, in a loop whose terms start at `first`.
    pub fn varies_since(&mut self, term: Term, first: Term) -> bool {
        self.newest_unknown(term) >= Some(first)
    }
}

/// `None` on overflow, and for a zero divisor.
pub(super) fn on_ints(op: Op, left: i64, right: i64) -> Option<i64> {
    match op {
        Op::Add => left.checked_add(right),
        Op::Sub => left.checked_sub(right),
        Op::Mul => left.checked_mul(right),
        Op::Div => left.checked_div(right),
        Op::Lt => Some((left < right).into()),
        Op::Eq => Some((left == right).into()),
        _ => left.checked_rem(right),
    }
}
