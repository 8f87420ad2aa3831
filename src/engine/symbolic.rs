//! The solver's terms as trees over the program's own names, which outlive the job that made them.

use super::ddg::{AccessId, BaseId, Ddg, FrameId, LoopBounds, Meaning, NodeId, REAL_UNIT};
use super::{Element, Range, Site};
use crate::front::cpp::Content;
use crate::linear::{Expr, Formula, Rounding, Shape, Sum, Term, Terms, Var};
use crate::program::{Op, ParamType, RefId, Source, StmtId, StmtKind, VarId, VarKind};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Symbolic {
    Int(i64),
    /// By its bits.
    Real(u64),
    /// A parameter, or an element of a DF.
    Name(VarId, Vec<Symbolic>),
    /// With the number of outer counters that have the same name.
    Counter(VarId, usize),
    /// The `out` of a `while`.
    Reference(RefId),
    Macro(Box<str>),
    Negate(Box<Symbolic>),
    Truncate(Box<Symbolic>),
    PowerOfTwo(Box<Symbolic>),
    Binary(Op, Box<[Symbolic; 2]>),
    Choice(Box<[Symbolic; 3]>),
    /// Too deep to show, or nothing that the program has a name for.
    Omitted,
}

impl Symbolic {
    /// Whether nothing in it is left out.
    pub fn is_whole(&self) -> bool {
        match self {
            Symbolic::Omitted => false,
            Symbolic::Int(_)
            | Symbolic::Real(_)
            | Symbolic::Counter(..)
            | Symbolic::Reference(_)
            | Symbolic::Macro(_) => true,
            Symbolic::Negate(inner) | Symbolic::Truncate(inner) | Symbolic::PowerOfTwo(inner) => inner.is_whole(),
            Symbolic::Name(_, indices) => indices.iter().all(Symbolic::is_whole),
            Symbolic::Binary(_, parts) => parts.iter().all(Symbolic::is_whole),
            Symbolic::Choice(parts) => parts.iter().all(Symbolic::is_whole),
        }
    }
}

/// All the elements of an access.
#[derive(Clone, PartialEq)]
pub struct ElementSet {
    pub var: VarId,
    /// One value, or the ends of an interval.
    pub indices: Vec<(Symbolic, Option<Symbolic>)>,
    /// Each counter that is left in the indices, with its bounds.
    pub counters: Vec<[Symbolic; 3]>,
}

impl From<&Element> for ElementSet {
    fn from(element: &Element) -> Self {
        let indices = element.indices.iter().map(|&index| (Symbolic::Int(index), None)).collect();
        ElementSet { var: element.var, indices, counters: Vec::new() }
    }
}

/// An access on one call path, while its job lasts.
#[derive(Clone)]
pub(super) struct Place {
    pub access: AccessId,
    pub path: Vec<StmtId>,
    /// Set where a replay went down a path that the graph lacks: `access` is then the same text in another context.
    pub element: Option<Element>,
}

/// The names that hold inside a nest of loops.
#[derive(Clone, Copy)]
pub(super) struct Exporter<'d> {
    ddg: &'d Ddg<'d>,
    loops: &'d [LoopBounds],
    depth: usize,
    /// If set, only the names that are in scope at this node are used.
    scope: Option<NodeId>,
}

/// Shared terms can make the full tree exponentially large.
const DEEPEST: usize = 5;

fn binary(op: Op, left: Symbolic, right: Symbolic) -> Symbolic {
    Symbolic::Binary(op, Box::new([left, right]))
}

/// `n == 0` for the two conjuncts `n >= 0` and `n <= 0`.
fn with_equalities(terms: &Terms, conjuncts: &[Formula]) -> Vec<Formula> {
    let merged = conjuncts.iter().map(|&part| match terms.shape(part) {
        Shape::NotNegative(expr) if conjuncts.contains(&terms.not_negative(terms.scale(expr, -1))) => {
            terms.is_zero(expr)
        }
        _ => part,
    });
    merged.collect::<indexmap::IndexSet<_>>().into_iter().collect()
}

impl<'d> Exporter<'d> {
    pub fn new(ddg: &'d Ddg<'d>, loops: &'d [LoopBounds]) -> Self {
        Exporter { ddg, loops, depth: 0, scope: None }
    }

    pub fn in_scope_at(self, node: NodeId) -> Self {
        Exporter { scope: Some(node), ..self }
    }

    /// The parameters of the sub around the scope.
    fn parameters(self) -> impl Iterator<Item = (VarId, FrameId)> {
        let (ddg, scope) = (self.ddg, self.scope);
        scope.into_iter().flat_map(move |node| {
            let sub = &ddg.program[ddg.stmt(node).sub];
            (0..sub.params.len()).filter_map(move |position| Some((sub.param_var(position)?, ddg[node].frame)))
        })
    }

    /// An int parameter in scope that has just this value.
    fn parameter(self, value: Expr) -> Option<Symbolic> {
        let is_int = |var: VarId| matches!(self.ddg.program[var].kind, VarKind::Param(ParamType::Int, _));
        let found = self.parameters().find(|&(var, frame)| is_int(var) && self.ddg.scalar(var, frame) == value);
        found.map(|(var, _)| Symbolic::Name(var, Vec::new()))
    }

    fn is_visible(self, var: VarId) -> bool {
        let program = self.ddg.program;
        self.scope.map(|node| self.ddg.stmt(node)).is_none_or(|stmt| {
            program[var].sub == stmt.sub
                && program[var].owner.is_none_or(|owner| program.local_path(stmt.parent).contains(&owner))
        })
    }

    fn element(self, base: BaseId, index: &[Expr]) -> Symbolic {
        let (ddg, all) = (self.ddg, |index: &[Expr]| index.iter().map(|&part| self.inner().expr(part)).collect());
        let passed =
            self.parameters().filter(|parameter| ddg.program[parameter.0].kind.is_df()).find_map(|(var, frame)| {
                let argument =
                    ddg.structure.argument(ddg.program, frame, var).filter(|&argument| ddg[argument].base == base)?;
                Some(Symbolic::Name(var, all(index.strip_prefix(&*ddg.index(argument))?)))
            });
        let own = || self.is_visible(ddg[base].var).then(|| Symbolic::Name(ddg[base].var, all(index)));
        passed.or_else(own).unwrap_or(Symbolic::Omitted)
    }

    fn inner(self) -> Self {
        Exporter { depth: self.depth + 1, ..self }
    }

    pub fn expr(self, expr: Expr) -> Symbolic {
        let terms = self.ddg.terms;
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
        let terms = self.ddg.terms;
        let size = |expr: Expr| terms.sum(expr).parts.len();
        terms.sum(expr).parts.iter().flat_map(|part| terms.factors(part.0)).find_map(|var| {
            let Term::Divide(a, b, Rounding::TowardZero) = terms.term(var) else { return None };
            let whole = Some(terms.remainder(a, b)).filter(|&whole| self.depth < DEEPEST && size(whole) > 1)?;
            let rests = [1, -1].map(|sign| (sign, terms.add_scaled(expr, -sign, whole)));
            let (sign, rest) = rests.into_iter().find(|&(_, rest)| size(rest) + size(whole) == size(expr))?;
            Some(((sign, binary(Op::Rem, self.inner().expr(a), self.inner().expr(b))), rest))
        })
    }

    fn counter(self, depth: usize) -> Symbolic {
        let (program, var) = (self.ddg.program, |bounds: &LoopBounds| self.ddg.stmt(bounds.node).counter());
        let Some(own) = self.loops.get(depth).and_then(var).filter(|&own| self.is_visible(own)) else {
            return Symbolic::Omitted;
        };
        let namesakes =
            self.loops[..depth].iter().filter_map(var).filter(|&outer| program[outer].name == program[own].name);
        Symbolic::Counter(own, namesakes.count())
    }

    fn term(self, var: Var) -> Symbolic {
        let (ddg, inner) = (self.ddg, self.inner());
        let all = |exprs: &[Expr]| exprs.iter().map(|&expr| inner.expr(expr)).collect::<Vec<_>>();
        if let Some(parameter) = self.parameter(ddg.terms.var(var)) {
            return parameter;
        }
        if let Some((base, index)) = ddg.chosen_element(ddg.terms.var(var)).filter(|_| self.depth <= DEEPEST)
            && (matches!(ddg.terms.term(var), Term::IfElse(..)) || ddg.is_power_of_two(ddg.terms.var(var)))
        {
            return self.element(base, &index);
        }
        match ddg.terms.term(var) {
            Term::Slot(slot) => self.counter(slot.index),
            _ if self.depth > DEEPEST => Symbolic::Omitted,
            Term::Apply(function, args) => match ddg.meaning(function) {
                Some(Meaning::Input(var, _) | Meaning::Parameter(var)) if self.is_visible(var) => {
                    Symbolic::Name(var, all(&args))
                }
                Some(Meaning::Content(base, _) | Meaning::Computed(base, _)) => {
                    self.element(base, &args[ddg[base].depth..])
                }
                Some(Meaning::LoopEnd(node)) => {
                    ddg.loop_output(node).map_or(Symbolic::Omitted, |out| Symbolic::Reference(ddg[out].reference))
                }
                Some(Meaning::Setting(id, _)) => {
                    ddg.program.settings.get(&id).cloned().map_or(Symbolic::Omitted, Symbolic::Macro)
                }
                Some(Meaning::RealOperation(op)) => binary(op, inner.expr(args[0]), inner.expr(args[1])),
                Some(Meaning::Truncation) => Symbolic::Truncate(Box::new(inner.expr(args[0]))),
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
        let terms = self.ddg.terms;
        let join = |parts: &[Formula], op: Op| {
            let parts = parts.iter().map(|&part| self.formula(part));
            parts.reduce(|left, right| binary(op, left, right)).unwrap_or(Symbolic::Int((op == Op::And).into()))
        };
        match (terms.shape(formula), terms.shape(terms.not(formula))) {
            (Shape::NotNegative(expr), _) => self.comparison(expr, Op::Ge, Op::Le),
            (Shape::Zero(expr), _) => self.comparison(expr, Op::Eq, Op::Eq),
            (_, Shape::Zero(expr)) => self.comparison(expr, Op::Ne, Op::Ne),
            (Shape::All(parts), _) => join(&with_equalities(terms, &parts), Op::And),
            (Shape::Any(parts), _) => join(&parts, Op::Or),
        }
    }

    /// `expr` against zero, with the positive terms on the left.
    fn comparison(self, expr: Expr, op: Op, flipped: Op) -> Symbolic {
        let terms = self.ddg.terms;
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

    fn is_real(self, var: Var) -> bool {
        self.ddg.content_of(self.ddg.terms.var(var)) == Content::Real
    }

    /// `expr` against zero in the user's numbers: `h < 0.1`, and not the last place before 0.1.
    fn real_comparison(self, expr: Expr, op: Op) -> Option<Symbolic> {
        let (ddg, terms) = (self.ddg, self.ddg.terms);
        let Sum { parts, constant } = terms.sum(expr);
        let is_strict = op == Op::Ge && ddg.real_constant_at(constant).is_none();
        let constant = constant + i64::from(is_strict);
        let (reals, ints): (Vec<_>, Vec<_>) = parts.into_iter().partition(|part| self.is_real(part.0));
        let (&(first, sign), others) = reals.split_first().filter(|(first, _)| first.1.abs() == 1)?;
        let right = match (others, &ints[..]) {
            ([], []) => Symbolic::Real((ddg.real_constant_at(-constant * sign)? + 0.0).to_bits()),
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
        let terms = self.ddg.terms;
        let is_remainder = matches!(left, Symbolic::Binary(Op::Rem, _));
        match (op, terms.sum(right).constant, terms.as_constant(right).is_none() || is_remainder) {
            (Op::Ge, 1, true) => binary(Op::Gt, left, self.expr(terms.offset(right, -1))),
            (Op::Le, -1, true) => binary(Op::Lt, left, self.expr(terms.offset(right, 1))),
            _ => binary(op, left, self.expr(right)),
        }
    }
}

impl Ddg<'_> {
    pub fn loop_output(&self, node: NodeId) -> Option<AccessId> {
        let is_out =
            |&access: &AccessId| self.reference(access).write().is_some_and(|write| write.source == Source::LoopEnd);
        self.structure.accesses_of(node).find(is_out)
    }

    pub(super) fn place(&self, access: AccessId) -> Place {
        Place { access, path: self.structure.path(self[access].node), element: None }
    }

    pub(super) fn element_at(&self, access: AccessId, indices: Vec<i64>) -> Element {
        Element { var: self.base(access).var, indices }
    }

    /// With parameters replaced by what they stand for.
    pub(super) fn symbolic_indices(&self, access: AccessId) -> Vec<Symbolic> {
        let loops = self.loops(access);
        self.index(access).iter().map(|&index| Exporter::new(self, &loops).expr(index)).collect()
    }

    pub(super) fn site(&self, place: &Place) -> Site {
        let (access, base) = (place.access, self.base(place.access));
        let indices = match &place.element {
            Some(element) => element.indices.iter().map(|&index| Symbolic::Int(index)).collect(),
            None => self.symbolic_indices(access),
        };
        let (reference, df) = (self[access].reference, place.element.as_ref().map_or(base.var, |element| element.var));
        Site { reference, path: place.path.clone(), df, scope: self.structure.path(base.scope), indices, range: None }
    }

    /// With the range of the index at `position`.
    pub(super) fn ranged_site(&self, place: &Place, position: usize) -> Site {
        Site { range: self.range(place.access, position).map(Box::new), ..self.site(place) }
    }

    fn range(&self, access: AccessId, position: usize) -> Option<Range> {
        let (terms, all, loops) = (self.terms, self.index(access), self.loops(access));
        let index = *all.get(position).or(all.last())?;
        let slot = terms.slots(index).pop().or_else(|| terms.slots_in(Formula::TRUE, &all).pop())?;
        let (bounds, names) = (*loops.get(slot.index)?, Exporter::new(self, &loops));
        let (step, offset) = terms.split(index, slot).unwrap_or((terms.constant(0), index));
        let is_for = matches!(self.stmt(bounds.node).kind, StmtKind::For { .. });
        Some(Range {
            path: self.structure.path(bounds.node),
            bounds: is_for.then(|| [bounds.first, bounds.last].map(|bound| names.expr(bound))),
            step: names.expr(step),
            offset: names.expr(offset),
        })
    }

    /// As `x[0..n-1]`, or where that cannot say it, as `x[2*i]` for `i = 0..n`.
    pub(super) fn element_set(&self, access: AccessId) -> ElementSet {
        let (terms, loops, index) = (self.terms, self.loops(access), self.index(access));
        let names = Exporter::new(self, &loops);
        let interval = |position: usize| {
            let [slot] = terms.slots(index[position])[..] else { return None };
            let bounds = loops.get(slot.index)?;
            let is_shared = |other: usize| other != position && terms.mentions(index[other], slot);
            let bounds_another =
                loops.iter().any(|inner| terms.mentions(inner.first, slot) || terms.mentions(inner.last, slot));
            let step = terms.slope(index[position], slot)?;
            let is_plain = step.abs() == 1 && terms.is_slot_free(bounds.first) && terms.is_slot_free(bounds.last);
            let [low, high] = [false, true].map(|upwards| self.extreme(access, index[position], 0, upwards));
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
        for bounds in loops.iter().skip(self.base(access).depth).rev() {
            if terms.slots_in(Formula::TRUE, &spelled_out).contains(&bounds.counter) {
                spelled_out.extend([bounds.first, bounds.last]);
                counters.insert(0, [bounds.value(terms), bounds.first, bounds.last].map(|expr| names.expr(expr)));
            }
        }
        ElementSet { var: self.base(access).var, indices, counters }
    }
}
