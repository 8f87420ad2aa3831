//! From the solver's terms to expressions over the program's own names.

use super::{
    AccessId, BaseId, FrameId, Job, LoopBounds, Meaning, NodeId, REAL_UNIT, Unknown, buckets, contents, reals,
};
use crate::base::budget;
use crate::engine::answer::{Element, Range, Site};
use crate::engine::symbolic::{ElementSet, Symbolic};
use crate::front::cpp::Content;
use crate::linear::{Expr, Formula, FormulaKind, Rounding, Sum, Term, Terms, Var};
use crate::program::{Op, ParamType, Source, StmtId, StmtKind, VarId, VarKind};

/// An access on one call path, while its job lasts.
#[derive(Clone)]
pub struct Place {
    pub access: AccessId,
    pub path: Vec<StmtId>,
    /// Set where a replay went down a path that the graph lacks: `access` is then the same text in another context.
    pub element: Option<Element>,
}

/// The names that hold inside a nest of loops.
#[derive(Clone, Copy)]
pub struct Exporter<'d> {
    job: &'d Job<'d>,
    loops: &'d [LoopBounds],
    depth: usize,
    /// If set, only the names that are in scope at this node are used.
    scope: Option<NodeId>,
}

fn binary(op: Op, left: Symbolic, right: Symbolic) -> Symbolic {
    Symbolic::Binary(op, Box::new([left, right]))
}

/// `n == 0` for the two conjuncts `n >= 0` and `n <= 0`.
fn with_equalities(terms: &Terms, conjuncts: &[Formula]) -> Vec<Formula> {
    let merged = conjuncts.iter().map(|&part| match terms.kind(part) {
        FormulaKind::NotNegative(expr) if conjuncts.contains(&terms.not_negative(terms.scale(expr, -1))) => {
            terms.is_zero(expr)
        }
        _ => part,
    });
    merged.collect::<indexmap::IndexSet<_>>().into_iter().collect()
}

impl<'d> Exporter<'d> {
    pub fn new(job: &'d Job<'d>, loops: &'d [LoopBounds]) -> Self {
        Exporter { job, loops, depth: 0, scope: None }
    }

    pub fn in_scope_at(self, node: NodeId) -> Self {
        Exporter { scope: Some(node), ..self }
    }

    /// The parameters of the sub around the scope.
    fn parameters(self) -> impl Iterator<Item = (VarId, FrameId)> {
        let (job, scope) = (self.job, self.scope);
        scope.into_iter().flat_map(move |node| {
            let sub = &job.program[job.stmt(node).sub];
            (0..sub.params.len()).filter_map(move |position| Some((sub.param_var(position)?, job[node].frame)))
        })
    }

    /// An int parameter in scope that has just this value.
    fn parameter(self, value: Expr) -> Option<Symbolic> {
        let is_int = |var: VarId| matches!(self.job.program[var].kind, VarKind::Param(ParamType::Int, _));
        let found = self.parameters().find(|&(var, frame)| is_int(var) && self.job.scalar(var, frame) == value);
        found.map(|(var, _)| Symbolic::Name(var, Vec::new()))
    }

    fn is_visible(self, var: VarId) -> bool {
        let program = self.job.program;
        self.scope.map(|node| self.job.stmt(node)).is_none_or(|stmt| {
            program[var].sub == stmt.sub
                && program[var].owner.is_none_or(|owner| program.local_path(stmt.parent).contains(&owner))
        })
    }

    fn element(self, base: BaseId, index: &[Expr]) -> Symbolic {
        let (job, all) = (self.job, |index: &[Expr]| index.iter().map(|&part| self.inner().expr(part)).collect());
        let passed =
            self.parameters().filter(|parameter| job.program[parameter.0].kind.is_df()).find_map(|(var, frame)| {
                let argument =
                    job.structure.argument(job.program, frame, var).filter(|&argument| job[argument].base == base)?;
                Some(Symbolic::Name(var, all(index.strip_prefix(&*job.index(argument))?)))
            });
        let own = || self.is_visible(job[base].var).then(|| Symbolic::Name(job[base].var, all(index)));
        passed.or_else(own).unwrap_or(Symbolic::Omitted)
    }

    fn inner(self) -> Self {
        Exporter { depth: self.depth + 1, ..self }
    }

    pub fn expr(self, expr: Expr) -> Symbolic {
        let terms = &self.job.terms;
        let Sum { mut parts, constant } = terms.sum(expr);
        if let Some(parameter) = self.parameter(expr).filter(|_| !parts.is_empty()) {
            return parameter;
        }
        let remainder = self.remainder(expr);
        if let Some((_, rest)) = &remainder {
            parts = terms.sum(*rest).parts;
        }
        let constant = remainder.as_ref().map_or(constant, |(_, rest)| terms.sum(*rest).constant);
        parts.sort_by_key(|&(var, factor)| (factor < 0, std::cmp::Reverse(terms.factors(var).len())));
        let scaled = |&(var, factor): &(Var, i64)| match factor.abs() {
            1 => (factor, self.term(var)),
            size => match self.term(var) {
                Symbolic::Choice(parts) if parts[1..] == [Symbolic::Int(1), Symbolic::Int(0)] => {
                    (factor, Symbolic::Choice(Box::new([parts[0].clone(), Symbolic::Int(size), Symbolic::Int(0)])))
                }
                term => (factor, binary(Op::Mul, Symbolic::Int(size), term)),
            },
        };
        let mut items: Vec<(i64, Symbolic)> =
            remainder.map(|found| found.0).into_iter().chain(parts.iter().map(scaled)).collect();
        items.sort_by_key(|item| item.0 < 0);
        if constant != 0 && !items.is_empty() {
            let leads = constant > 0 && items.iter().all(|item| item.0 < 0);
            items.insert(if leads { 0 } else { items.len() }, (constant, Symbolic::Int(constant.abs())));
        }
        let mut items = items.into_iter();
        let Some((sign, first)) = items.next() else { return Symbolic::Int(constant) };
        let first = if sign < 0 { Symbolic::Negate(Box::new(first)) } else { first };
        items.fold(first, |sum, (sign, item)| binary(if sign < 0 { Op::Sub } else { Op::Add }, sum, item))
    }

    /// `a % b` is stored as `a - b * (a / b)`. Gives such a part with its sign, and the rest.
    fn remainder(self, expr: Expr) -> Option<((i64, Symbolic), Expr)> {
        let terms = &self.job.terms;
        let size = |expr: Expr| terms.sum(expr).parts.len();
        terms.sum(expr).parts.iter().flat_map(|part| terms.factors(part.0)).find_map(|var| {
            let Term::Divide(a, b, Rounding::TowardZero) = terms.term(var) else { return None };
            let whole =
                Some(terms.remainder(a, b)).filter(|&whole| self.depth < budget::QUOTED_DEPTH && size(whole) > 1)?;
            let rests = [1, -1].map(|sign| (sign, terms.add_scaled(expr, -sign, whole)));
            let (sign, rest) = rests.into_iter().find(|&(_, rest)| size(rest) + size(whole) == size(expr))?;
            Some(((sign, binary(Op::Rem, self.inner().expr(a), self.inner().expr(b))), rest))
        })
    }

    fn counter(self, depth: usize) -> Symbolic {
        let (program, var) = (self.job.program, |bounds: &LoopBounds| self.job.stmt(bounds.node).counter());
        let Some(own) = self.loops.get(depth).and_then(var).filter(|&own| self.is_visible(own)) else {
            return Symbolic::Omitted;
        };
        let namesakes =
            self.loops[..depth].iter().filter_map(var).filter(|&outer| program[outer].name == program[own].name);
        Symbolic::Counter(own, namesakes.count())
    }

    fn term(self, var: Var) -> Symbolic {
        let (job, inner) = (self.job, self.inner());
        let all = |exprs: &[Expr]| exprs.iter().map(|&expr| inner.expr(expr)).collect::<Vec<_>>();
        if let Some(parameter) = self.parameter(job.terms.var(var)) {
            return parameter;
        }
        if let Some((base, index)) =
            contents::chosen_element(job, job.terms.var(var)).filter(|_| self.depth <= budget::QUOTED_DEPTH)
            && (matches!(job.terms.term(var), Term::IfElse(..)) || contents::is_power_of_two(job, job.terms.var(var)))
        {
            return self.element(base, &index);
        }
        match job.terms.term(var) {
            Term::Slot(slot) => self.counter(slot.index),
            _ if self.depth > budget::QUOTED_DEPTH => Symbolic::Omitted,
            Term::Apply(function, args) => match job.meaning(function) {
                Some(Meaning::Input(var, _) | Meaning::Parameter(var)) if self.is_visible(var) => {
                    Symbolic::Name(var, all(&args))
                }
                Some(Meaning::Content(base, _) | Meaning::Computed(base, _)) => {
                    self.element(base, &args[job[base].depth..])
                }
                Some(Meaning::LoopEnd(node)) => {
                    loop_output(job, node).map_or(Symbolic::Omitted, |out| Symbolic::Reference(job[out].reference))
                }
                Some(Meaning::Setting(id, _)) => {
                    job.program.settings.get(&id).cloned().map_or(Symbolic::Omitted, Symbolic::Macro)
                }
                Some(Meaning::RealOperation(op)) => binary(op, inner.real(args[0]), inner.real(args[1])),
                Some(Meaning::Truncation) => Symbolic::Truncate(Box::new(inner.real(args[0]))),
                Some(Meaning::PowerOfTwo) => Symbolic::PowerOfTwo(Box::new(inner.expr(args[0]))),
                _ => Symbolic::Omitted,
            },
            Term::Product(factors) => {
                let factors = factors.iter().map(|&factor| self.term(factor));
                factors.reduce(|left, right| binary(Op::Mul, left, right)).unwrap_or(Symbolic::Int(1))
            }
            Term::Divide(numerator, divisor, _) => binary(Op::Div, inner.expr(numerator), inner.expr(divisor)),
            Term::IfElse(condition, then, otherwise) => {
                Symbolic::Choice(Box::new([inner.formula(condition), inner.expr(then), inner.expr(otherwise)]))
            }
        }
    }

    pub fn formula(self, formula: Formula) -> Symbolic {
        let terms = &self.job.terms;
        let join = |parts: &[Formula], op: Op| {
            let parts = parts.iter().map(|&part| self.formula(part));
            parts.reduce(|left, right| binary(op, left, right)).unwrap_or(Symbolic::Int((op == Op::And).into()))
        };
        match (terms.kind(formula), terms.kind(terms.not(formula))) {
            (FormulaKind::NotNegative(expr), _) => self.comparison(expr, Op::Ge, Op::Le),
            (FormulaKind::Zero(expr), _) => self.comparison(expr, Op::Eq, Op::Eq),
            (_, FormulaKind::Zero(expr)) => self.comparison(expr, Op::Ne, Op::Ne),
            (FormulaKind::All(parts), _) => join(&with_equalities(terms, &parts), Op::And),
            (FormulaKind::Any(parts), _) => join(&parts, Op::Or),
        }
    }

    /// `expr` against zero, with the positive terms on the left.
    fn comparison(self, expr: Expr, op: Op, flipped: Op) -> Symbolic {
        let terms = &self.job.terms;
        if terms.sum(expr).parts.iter().any(|part| self.is_real(part.0)) {
            return self.real_comparison(expr, op).unwrap_or(Symbolic::Omitted);
        }
        if let Some(((sign, remainder), rest)) = self.remainder(expr) {
            return self.compared(remainder, if sign > 0 { op } else { flipped }, terms.scale(rest, -sign));
        }
        let mut parts = terms.sum(expr).parts;
        parts.retain(|part| part.1 > 0);
        if parts.is_empty() {
            return self.comparison(terms.scale(expr, -1), flipped, op);
        }
        let left = terms.intern_sum(Sum { parts, constant: 0 });
        self.compared(self.expr(left), op, terms.sub(left, expr))
    }

    /// A place among the reals, in the user's numbers.
    fn real(self, place: Expr) -> Symbolic {
        let Sum { parts, constant } = self.job.terms.sum(place);
        if parts.is_empty() {
            return Symbolic::Real(reals::real_at(self.job, constant).to_bits());
        }
        let is_int = constant % REAL_UNIT == 0 && parts.iter().all(|(_, factor)| factor % REAL_UNIT == 0);
        let unit = self.job.terms.constant(if is_int { REAL_UNIT } else { 1 });
        self.expr(self.job.terms.divide(place, unit, Rounding::Down))
    }

    fn is_real(self, var: Var) -> bool {
        self.job.content_of(self.job.terms.var(var)) == Content::Real
    }

    /// `expr` against zero in the user's numbers: `h < 0.1`, and not the last place before 0.1.
    fn real_comparison(self, expr: Expr, op: Op) -> Option<Symbolic> {
        let (job, terms) = (self.job, &self.job.terms);
        let Sum { parts, constant } = terms.sum(expr);
        let is_strict = op == Op::Ge && reals::real_constant_at(job, constant).is_none();
        let constant = constant + i64::from(is_strict);
        let (reals, ints): (Vec<_>, Vec<_>) = parts.into_iter().partition(|part| self.is_real(part.0));
        let (&(first, sign), others) = reals.split_first().filter(|(first, _)| first.1.abs() == 1)?;
        let right = match (others, &ints[..]) {
            ([], []) => Symbolic::Real((reals::real_constant_at(job, -constant * sign)? + 0.0).to_bits()),
            (&[(other, factor)], []) if factor == -sign && constant == 0 => self.term(other),
            ([], _) if constant % REAL_UNIT == 0 && ints.iter().all(|part| part.1 % REAL_UNIT == 0) => {
                let parts = ints.iter().map(|&(var, factor)| (var, -sign * factor / REAL_UNIT)).collect();
                self.expr(terms.intern_sum(Sum { parts, constant: -sign * constant / REAL_UNIT }))
            }
            _ => return None,
        };
        let op = match (op, sign > 0, is_strict) {
            (Op::Ge, true, true) => Op::Gt,
            (Op::Ge, false, true) => Op::Lt,
            (Op::Ge, false, false) => Op::Le,
            _ => op,
        };
        Some(binary(op, self.term(first), right))
    }

    /// `n > m` rather than `n >= m + 1`.
    fn compared(self, left: Symbolic, op: Op, right: Expr) -> Symbolic {
        let terms = &self.job.terms;
        let is_remainder = matches!(left, Symbolic::Binary(Op::Rem, _));
        match (op, terms.sum(right).constant, terms.as_constant(right).is_none() || is_remainder) {
            (Op::Ge, 1, true) => binary(Op::Gt, left, self.expr(terms.offset(right, -1))),
            (Op::Le, -1, true) => binary(Op::Lt, left, self.expr(terms.offset(right, 1))),
            _ => binary(op, left, self.expr(right)),
        }
    }
}

pub fn loop_output(job: &Job, node: NodeId) -> Option<AccessId> {
    let is_out =
        |&access: &AccessId| job.reference(access).write().is_some_and(|write| write.source == Source::LoopEnd);
    job.structure.accesses_of(node).find(is_out)
}

pub fn place(job: &Job, access: AccessId) -> Place {
    Place { access, path: job.structure.path(job[access].node), element: None }
}

pub fn element_at(job: &Job, access: AccessId, indices: Vec<i64>) -> Element {
    Element { var: job.base(access).var, indices }
}

/// With parameters replaced by what they stand for.
pub fn symbolic_indices(job: &Job, access: AccessId) -> Vec<Symbolic> {
    let loops = job.loops(access);
    job.index(access).iter().map(|&index| Exporter::new(job, &loops).expr(index)).collect()
}

pub fn site(job: &Job, place: &Place) -> Site {
    let (access, base) = (place.access, job.base(place.access));
    let indices = match &place.element {
        Some(element) => element.indices.iter().map(|&index| Symbolic::Int(index)).collect(),
        None => symbolic_indices(job, access),
    };
    let (reference, df) = (job[access].reference, place.element.as_ref().map_or(base.var, |element| element.var));
    Site { reference, path: place.path.clone(), df, scope: job.structure.path(base.scope), indices, range: None }
}

pub fn site_of(job: &Job, access: AccessId) -> Site {
    site(job, &place(job, access))
}

/// With the range of the index at `position`.
pub fn ranged_site(job: &Job, place: &Place, position: usize) -> Site {
    Site { range: range(job, place.access, position).map(Box::new), ..site(job, place) }
}

fn range(job: &Job, access: AccessId, position: usize) -> Option<Range> {
    let (terms, all, loops) = (&job.terms, job.index(access), job.loops(access));
    let index = *all.get(position).or(all.last())?;
    let slot = terms.slots(index).pop().or_else(|| terms.slots_in(Formula::TRUE, &all).pop())?;
    let (bounds, names) = (*loops.get(slot.index)?, Exporter::new(job, &loops));
    let (step, offset) = terms.split(index, slot).unwrap_or((terms.constant(0), index));
    let is_for = matches!(job.stmt(bounds.node).kind, StmtKind::For { .. });
    Some(Range {
        path: job.structure.path(bounds.node),
        bounds: is_for.then(|| [bounds.first, bounds.last].map(|bound| names.expr(bound))),
        step: names.expr(step),
        offset: names.expr(offset),
    })
}

/// As `x[0..n-1]`, or where that cannot say it, as `x[2*i]` for `i = 0..n`.
pub fn element_set(job: &Job, access: AccessId) -> ElementSet {
    let (terms, loops, index) = (&job.terms, job.loops(access), job.index(access));
    let names = Exporter::new(job, &loops);
    let interval = |position: usize| {
        let [slot] = terms.slots(index[position])[..] else { return None };
        let bounds = loops.get(slot.index)?;
        let is_shared = |other: usize| other != position && terms.mentions(index[other], slot);
        let bounds_another =
            loops.iter().any(|inner| terms.mentions(inner.first, slot) || terms.mentions(inner.last, slot));
        let step = terms.slope(index[position], slot)?;
        let is_plain = step.abs() == 1 && terms.is_slot_free(bounds.first) && terms.is_slot_free(bounds.last);
        let [low, high] = [false, true].map(|upwards| buckets::extreme(job, access, index[position], 0, upwards));
        (is_plain && !bounds_another && !(0..index.len()).any(is_shared)).then_some((low?, high?))
    };
    let mut spelled_out = Vec::new();
    let indices = (0..index.len()).map(|position| match interval(position) {
        Some((low, high)) => (names.expr(low), Some(names.expr(high))),
        None => {
            spelled_out.push(index[position]);
            (names.expr(index[position]), None)
        }
    });
    let (indices, mut counters) = (indices.collect(), Vec::new());
    // The loops around the declaration tell instances apart, not elements.
    for bounds in loops.iter().skip(job.base(access).depth).rev() {
        if terms.slots_in(Formula::TRUE, &spelled_out).contains(&bounds.counter) {
            spelled_out.extend([bounds.first, bounds.last]);
            counters.insert(0, [bounds.value(terms), bounds.first, bounds.last].map(|expr| names.expr(expr)));
        }
    }
    ElementSet { var: job.base(access).var, indices, counters }
}

/// The first unmodelled value that a formula rests on.
pub fn unmodelled_value(job: &Job, formula: Formula, exprs: &[Expr], loops: &[LoopBounds]) -> Symbolic {
    let is_unmodelled = |unknown: &Unknown| job.terms.is_unmodelled(job.function(unknown.meaning));
    let unknowns = job.unknowns_in(formula, exprs).into_iter().filter(is_unmodelled);
    let mut names = unknowns.map(|unknown| Exporter::new(job, loops).expr(unknown.value));
    names.find(Symbolic::is_whole).unwrap_or(Symbolic::Omitted)
}
