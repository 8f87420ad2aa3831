//! Does a sum or a product fit an `int`? Constants and stated bounds may show that it does not. With free parameters,
//! a product is a precondition if one of its factors can be large without making the run long. Nothing is claimed of
//! the rest.

use std::sync::Arc;

use crate::base::finding::Strategy;
use crate::engine::answer::{Failure, Reach};
use crate::engine::judgement::Judgement;
use crate::engine::model::kernels::KernelModel;
use crate::engine::model::{COUNTERS, Exporter, Job, LoopBounds, Meaning, NodeId, facts};
use crate::engine::symbolic::Symbolic;
use crate::engine::witness::{Query, trace};
use crate::front::cpp::kernel::{Node, RiskKind};
use crate::linear::{Expr, Formula, Point, Sum, Term, Var};
use crate::program::Op;

const GREATEST: i64 = i32::MAX as i64;
/// A constant factor from here on is like a free parameter: a short loop can take the product past an `int`.
pub const LARGE_FACTOR: i64 = 1 << 10;

/// The least and the greatest value.
type Interval = [i128; 2];

/// A value that a statement, or its kernel, computes in an `int`.
pub struct Arithmetic<'j> {
    pub job: &'j Job<'j>,
    pub node: NodeId,
    pub value: Expr,
    pub kernel: Option<(KernelModel<'j>, usize)>,
    /// In LuNA: when the value is computed.
    pub is_computed: Formula,
}

impl<'j> Arithmetic<'j> {
    pub fn in_kernel(kernel: KernelModel<'j>, node: NodeId, risk: usize, value: Expr) -> Self {
        Arithmetic {
            job: kernel.job,
            node,
            value: kernel.at(node).expr(value),
            kernel: Some((kernel, risk)),
            is_computed: Formula::TRUE,
        }
    }

    /// Those of LuNA, and then those of the kernel.
    fn loops(&self) -> Vec<LoopBounds> {
        let (job, node) = (self.job, self.node);
        let inner = self.kernel.into_iter().flat_map(|(kernel, risk)| {
            let risk = &kernel.kernel.risks[risk];
            let value = if let RiskKind::Overflow(value) = risk.kind { Some(kernel.expr(value)) } else { None };
            let counters = kernel.counters_in(kernel.formula(risk.condition), value.as_slice()).into_iter();
            counters.map(move |counter| counter.bounds(job, node, kernel.at(node).expr(counter.last)))
        });
        job.loops_around(node).into_iter().chain(job.checks(node)).chain(inner).collect()
    }

    fn stated(&self) -> Formula {
        let job = self.job;
        job.terms.all(
            job.structure
                .ancestors(self.node)
                .filter_map(|outer| facts::stated_around(job, outer))
                .chain([facts::stated_of_inputs(job)]),
        )
    }

    /// `None` if it has no bound.
    fn interval(&self, value: Expr, loops: &[LoopBounds]) -> Option<Interval> {
        let Sum { parts, constant } = self.job.terms.sum(value);
        parts.into_iter().try_fold([constant.into(); 2], |[low, high]: Interval, (var, factor)| {
            let [least, most] = product(self.interval_of(var, loops)?, [factor.into(); 2]);
            Some([low.saturating_add(least), high.saturating_add(most)])
        })
    }

    fn interval_of(&self, var: Var, loops: &[LoopBounds]) -> Option<Interval> {
        let (job, terms) = (self.job, &self.job.terms);
        terms.spend(1);
        Some(match Some(terms.term(var)).filter(|_| !terms.is_spent())? {
            Term::Slot(slot) => {
                let position = loops.iter().position(|bounds| bounds.counter == slot)?;
                let (bounds, outer) = (loops[position], &loops[..position]);
                [self.interval(bounds.first, outer)?[0], self.interval(bounds.last, outer)?[1]]
            }
            Term::Product(factors) => {
                factors.iter().try_fold([1; 2], |all, &factor| Some(product(all, self.interval_of(factor, loops)?)))?
            }
            Term::Divide(numerator, divisor, _) => {
                let ([low, high], least) =
                    (self.interval(numerator, loops)?, terms.as_constant(divisor).map_or(1, |divisor| divisor.max(1)));
                [(low / i128::from(least)).min(0), (high / i128::from(least)).max(0)]
            }
            Term::IfElse(_, then, otherwise) => {
                let (then, otherwise) = (self.interval(then, loops)?, self.interval(otherwise, loops)?);
                [then[0].min(otherwise[0]), then[1].max(otherwise[1])]
            }
            Term::Apply(function, args) => match job.meaning(function)? {
                Meaning::PowerOfTwo => [0, 1 << self.interval(args[0], loops)?[1].clamp(0, 100)],
                _ => [0, greatest(job, terms.var(var), self.stated())?.into()],
            },
        })
    }

    fn query(&self, loops: Vec<LoopBounds>) -> Option<Query<'j>> {
        let (job, terms) = (self.job, &self.job.terms);
        let reached = match self.kernel {
            Some((kernel, risk)) => {
                let reached = kernel.reached(&kernel.kernel.risks[risk], Formula::TRUE);
                kernel.at(self.node).formula(terms.all([reached, kernel.are_real_iterations(reached)]))
            }
            None => self.is_computed,
        };
        let is_outside = terms.not(terms.between(terms.constant(-GREATEST - 1), self.value, terms.constant(GREATEST)));
        let query = Query { loops, ..Query::at(job, self.node, terms.all([reached, is_outside, self.stated()])) };
        let is_counted = terms
            .slots_in(query.fault(), &[])
            .iter()
            .all(|slot| query.loops.iter().any(|bounds| bounds.counter == *slot));
        (is_counted && !terms.rests_on_unmodelled(terms.all([reached, is_outside]), &[])).then_some(query)
    }

    fn refuted(&self, query: &Query, point: Arc<Point>, pins: Formula, reach: Reach) -> Option<Judgement> {
        let point = query.smallest(point, pins);
        let failure = Failure::Overflow {
            value: point.value(&self.job.terms, self.value)?,
            risk: self.kernel.map(|(_, risk)| risk),
        };
        Some(Judgement::refuted(reach, trace::trace(self.job, query, &point, self.node, None), failure))
    }

    /// The factors of its products are put at their bounds, which leaves the solver a linear question.
    fn within_bounds(&self, loops: Vec<LoopBounds>) -> Option<Judgement> {
        let (job, terms, query) = (self.job, &self.job.terms, self.query(loops)?);
        let (mut factors, mut divisors) = (Vec::new(), Vec::new());
        for var in terms.occurring(query.fault(), &[]) {
            match terms.term(var) {
                Term::Product(_) => factors.push(terms.var(var)),
                Term::Divide(_, divisor, _) => divisors.push(divisor),
                _ => {}
            }
        }
        let unknowns = |exprs: &[Expr]| {
            job.unknowns_in(Formula::TRUE, exprs)
                .into_iter()
                .map(|own| own.value)
                .filter(|&own| terms.is_slot_free(own))
                .collect::<Vec<_>>()
        };
        let (factors, divisors) = (unknowns(&factors), unknowns(&divisors));
        for sign in [1, -1].into_iter().take(1 + usize::from(!divisors.is_empty())) {
            let signed = divisors.iter().map(|&divisor| terms.scale(divisor, sign)).chain(factors.iter().copied());
            let pin = |pins: Formula, value: Expr| {
                greatest(job, value, terms.all([self.stated(), pins]))
                    .map_or(pins, |most| terms.all([pins, terms.equals(value, most)]))
            };
            let pins = signed.fold(Formula::TRUE, pin);
            if let Some(point) = query.find(pins).point() {
                let reach =
                    if job.unknowns_in(query.fault(), &[]).is_empty() { Reach::Always } else { Reach::Sometimes };
                return self.refuted(&query, point, pins, reach);
            }
        }
        None
    }

    /// The inputs that make a loop of the kernel longer, or a blob larger.
    fn sizes_of_kernel(&self) -> Vec<Expr> {
        let Some((kernel, _)) = self.kernel else { return Vec::new() };
        let ends = kernel
            .kernel
            .nodes
            .iter()
            .filter_map(|node| if let Node::Counter { last, .. } = node { Some(*last) } else { None });
        let counts = kernel
            .kernel
            .risks
            .iter()
            .filter_map(|risk| if let RiskKind::NegativeCount(count) = risk.kind { Some(count) } else { None });
        let mut given = kernel.at(self.node);
        let sizes: Vec<Expr> = ends.chain(counts).map(|size| given.expr(kernel.expr(size))).collect();
        self.job.unknowns_in(Formula::TRUE, &sizes).into_iter().map(|own| own.value).collect()
    }

    fn as_precondition(&self) -> Option<Judgement> {
        let (job, terms) = (self.job, &self.job.terms);
        let is_product = |&(var, factor): &(Var, i64)| {
            factor > 0 && (factor >= LARGE_FACTOR || matches!(terms.term(var), Term::Product(_)))
        };
        let is_free = |var: &Var| matches!(terms.term(*var), Term::Apply(function, _) if job.meaning(function).is_some_and(|it| matches!(it, Meaning::Input(..)) && job.model.sizes.least(it).is_none()));
        let products: Vec<(Var, i64)> = terms.sum(self.value).parts.into_iter().filter(is_product).collect();
        let mut free: Vec<Expr> =
            products.iter().flat_map(|part| terms.factors(part.0)).filter(is_free).map(|var| terms.var(var)).collect();
        let has_large_factor = products.iter().any(|part| {
            part.1 >= LARGE_FACTOR
                && terms
                    .varying(Formula::TRUE, &[terms.var(part.0)])
                    .iter()
                    .any(|&var| matches!(terms.term(var), Term::Slot(slot) if slot.family == COUNTERS))
        });
        if !free.is_empty() {
            let sizes = self.sizes_of_kernel();
            free.retain(|factor| !sizes.contains(factor));
        }
        let loops = Some(self.loops()).filter(|_| !free.is_empty() || has_large_factor)?;
        let greatest = loops.iter().rev().try_fold(self.value, |value, bounds| {
            let slope = terms.sum(terms.split(value, bounds.counter)?.0);
            let rises = slope.parts.first().map_or(slope.constant, |part| part.1) >= 0;
            Some(terms.replace(bounds.counter, if rises { bounds.last } else { bounds.first }).expr(value))
        })?;
        let Sum { mut parts, constant } = terms.sum(greatest);
        parts.retain(|part| part.1 > 0);
        let bound = Exporter::new(job, &[]).expr(terms.intern_sum(Sum { parts, constant: constant.max(0) }));
        let is_of_inputs =
            job.unknowns_in(Formula::TRUE, &[greatest]).iter().all(|own| matches!(own.meaning, Meaning::Input(..)));
        let query = self.query(loops).filter(|_| is_of_inputs && bound.is_whole())?;
        let mut inputs = job.unknowns_in(query.fault(), &[]);
        inputs.retain(|own| matches!(own.meaning, Meaning::Input(..)));
        // A bound that even the smallest usual sizes break is no precondition.
        let smallest =
            terms.all(inputs.iter().map(|own| terms.between(terms.constant(1), own.value, terms.constant(2))));
        if let Some(point) = query.find(smallest).point() {
            return self.refuted(&query, point, smallest, Reach::Sometimes);
        }
        let others = inputs.iter().map(|own| terms.lt(terms.constant(0), own.value));
        let large = if products
            .iter()
            .all(|part| terms.factors(part.0).iter().filter(|var| free.contains(&terms.var(**var))).count() < 2)
        {
            1 << 30
        } else {
            1 << 16
        };
        let pins = terms.all(free.iter().map(|&factor| terms.equals(factor, large)).chain(others));
        let needs = Symbolic::Binary(Op::Le, Box::new([bound, Symbolic::Int(GREATEST)]));
        self.refuted(&query, query.find(pins).point()?, pins, Reach::Degenerate(vec![needs]))
    }
}

pub fn judge(arithmetic: &Arithmetic) -> Judgement {
    let (job, nothing) = (arithmetic.job, Judgement::proved(Strategy::NoSolution));
    if job.structure.induction_step_of(arithmetic.node).is_some() {
        return nothing;
    }
    // Most programs state nothing, and then any unknown is unbounded.
    let may_be_bounded = !job.model.facts.is_empty()
        || job.unknowns_in(Formula::TRUE, &[arithmetic.value]).iter().all(|own| own.meaning == Meaning::PowerOfTwo);
    let loops = may_be_bounded.then(|| arithmetic.loops());
    match loops.and_then(|loops| Some((arithmetic.interval(arithmetic.value, &loops)?, loops))) {
        Some(([low, high], _)) if low >= i32::MIN.into() && high <= GREATEST.into() => None,
        Some((_, loops)) => arithmetic.within_bounds(loops),
        None => arithmetic.as_precondition(),
    }
    .unwrap_or(nothing)
}

fn product(one: Interval, other: Interval) -> Interval {
    let ends = [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(left, right)| one[left].saturating_mul(other[right]));
    [ends.into_iter().fold(i128::MAX, i128::min), ends.into_iter().fold(i128::MIN, i128::max)]
}

/// The greatest value that the stated facts allow, if they bound it within an `int`.
fn greatest(job: &Job, value: Expr, stated: Formula) -> Option<i64> {
    let terms = &job.terms;
    let is_past =
        |least: i64| terms.solve_quickly(terms.all([stated, terms.le(terms.constant(least), value)])).is_empty();
    let (mut low, mut high) = (-GREATEST, Some(GREATEST + 1).filter(|&past| stated != Formula::TRUE && is_past(past))?);
    while low + 1 < high {
        let middle = low.midpoint(high);
        *if is_past(middle) { &mut high } else { &mut low } = middle;
    }
    Some(low)
}
