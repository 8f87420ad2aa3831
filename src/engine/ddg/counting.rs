//! How many instances of an access are at one element. The counters that the index determines add 0 or 1, and each
//! other counter multiplies that by its trip count.

use super::{AccessId, Ddg, LoopBounds, OTHERS};
use crate::linear::{Expr, Formula, Rounding, Shape, Slot, Term, Var};

#[derive(Clone, Copy)]
pub struct Count {
    pub value: Expr,
    /// Otherwise it is an upper bound.
    pub is_exact: bool,
}

struct Counter<'d, 'a> {
    ddg: &'d Ddg<'a>,
    /// What holds where the count is used.
    context: Formula,
    cases_left: usize,
    is_exact: bool,
}

impl Ddg<'_> {
    /// Over all of `accesses`, each of which must be on the DF that `key` belongs to.
    pub fn instances(&self, accesses: &[AccessId], key: &std::rc::Rc<[Expr]>, context: Formula) -> Option<Count> {
        const MOST_CASES: usize = 64;
        let terms = self.terms;
        let mut total = Count { value: terms.constant(0), is_exact: true };
        for &access in accesses {
            let once = |hit: Formula| terms.if_else(hit, terms.constant(1), terms.constant(0));
            let mut counter = Counter { ddg: self, context, cases_left: MOST_CASES, is_exact: true };
            let loops = self.renamed_loops(access, self.base(access).depth, OTHERS);
            let value = match () {
                () if self.is_one_to_one(access) => once(self.may_hit(access, key)),
                () => counter.count(self.reaches(access, key), &loops, terms.constant(1)).or_else(|| {
                    counter.is_exact = self.is_exact(access);
                    let again = self.other_is_earlier(self.base(access).depth..self.loops(access).len());
                    terms.is_impossible([self.meet(access, access), again]).then(|| once(self.may_hit(access, key)))
                })?,
            };
            total = Count {
                value: terms.add(total.value, value),
                is_exact: total.is_exact && counter.is_exact && !self.is_abstract(access),
            };
        }
        Some(total)
    }
}

impl Counter<'_, '_> {
    /// The sum of `weight` over the values of the `open` counters for which `holds` does. `weight` has none of them.
    fn count(&mut self, holds: Formula, open: &[LoopBounds], weight: Expr) -> Option<Expr> {
        let terms = self.ddg.terms;
        self.cases_left = self.cases_left.checked_sub(1)?;
        let Some((&innermost, outer)) = open.split_last().filter(|_| holds != Formula::FALSE) else {
            return Some(terms.if_else(holds, weight, terms.constant(0)));
        };
        let is_open = |expr: Expr| open.iter().any(|bounds| terms.mentions(expr, bounds.counter));
        let equations = terms.conjuncts(holds).into_iter().filter_map(|part| match terms.shape(part) {
            Shape::Zero(expr) if is_open(expr) => Some(expr),
            _ => None,
        });
        let equations: Vec<Expr> = equations.collect();
        if let Some((solved, value)) = equations.iter().find_map(|&equation| self.solve(equation, open)) {
            return self.fix(holds, open, solved, value, weight);
        }
        for &equation in &equations {
            let mut inner =
                terms.varying(Formula::TRUE, &[equation]).into_iter().filter(|&var| is_open(terms.var(var)));
            if let Some(cases) = inner.find_map(|term| self.cases(holds, equation, term, &is_open)) {
                return self.sum(cases.into_iter().map(|case| (case, None)), open, weight);
            }
        }
        const SHORT: std::ops::Range<i64> = 0..8;
        let length =
            terms.as_constant(terms.sub(innermost.last, innermost.first)).filter(|length| SHORT.contains(length));
        if let Some(length) = length.filter(|_| !is_open(innermost.first)) {
            let values = (0..=length).map(|step| Some((innermost.counter, terms.offset(innermost.first, step))));
            return self.sum(values.map(|value| (holds, value)), open, weight);
        }
        self.multiply(holds, innermost, outer, weight)
    }

    fn sum(
        &mut self,
        mut cases: impl Iterator<Item = (Formula, Option<(Slot, Expr)>)>,
        open: &[LoopBounds],
        weight: Expr,
    ) -> Option<Expr> {
        let terms = self.ddg.terms;
        cases.try_fold(terms.constant(0), |sum, (holds, fixed)| {
            let part = match fixed {
                Some((counter, value)) => self.fix(holds, open, counter, value, weight)?,
                None => self.count(holds, open, weight)?,
            };
            Some(terms.add(sum, part))
        })
    }

    fn fix(&mut self, holds: Formula, open: &[LoopBounds], counter: Slot, value: Expr, weight: Expr) -> Option<Expr> {
        let mut replace = self.ddg.terms.replace(counter, value);
        let rest = open.iter().filter(|bounds| bounds.counter != counter);
        let rest = rest.map(|&bounds| LoopBounds {
            first: replace.expr(bounds.first),
            last: replace.expr(bounds.last),
            ..bounds
        });
        let rest: Vec<LoopBounds> = rest.collect();
        self.count(replace.formula(holds), &rest, weight)
    }

    /// A counter that the equation determines. A long loop goes first, since a short one can be enumerated.
    fn solve(&self, equation: Expr, open: &[LoopBounds]) -> Option<(Slot, Expr)> {
        let terms = self.ddg.terms;
        let solutions = open.iter().rev().filter_map(|bounds| {
            let (step, rest) = terms.split(equation, bounds.counter)?;
            let step = terms.as_constant(step).filter(|&step| step != 0)?;
            let is_alone = open.iter().all(|other| !terms.mentions(rest, other.counter));
            let value = terms.divide(terms.scale(rest, -step.signum()), terms.constant(step.abs()), Rounding::Down);
            let is_short = terms.as_constant(terms.sub(bounds.last, bounds.first)).is_some_and(|length| length < 8);
            (step.abs() == 1 || is_alone).then_some((is_short, bounds.counter, value))
        });
        let best = solutions.min_by_key(|solution| solution.0)?;
        let has_short = open.iter().any(|bounds| {
            bounds.counter == best.1
                && open.iter().any(|other| other.counter != best.1 && terms.mentions(best.2, other.counter))
        });
        (!(best.0 && has_short)).then_some((best.1, best.2))
    }

    /// Splits `holds` into cases that exclude one another, in each of which a choice or a quotient is plain.
    fn cases(&self, holds: Formula, equation: Expr, term: Var, is_open: &dyn Fn(Expr) -> bool) -> Option<Vec<Formula>> {
        let (terms, zero) = (self.ddg.terms, self.ddg.terms.constant(0));
        let case = |value: Expr, when: Formula| {
            terms.all([terms.substitution(|_| None).with(term, value).formula(holds), when])
        };
        let (number, divisor) = match terms.term(term) {
            Term::IfElse(condition, then, otherwise) => {
                return Some(vec![case(then, condition), case(otherwise, terms.not(condition))]);
            }
            Term::Divide(number, divisor, Rounding::TowardZero) if !is_open(divisor) => (number, divisor),
            _ => return None,
        };
        let rounds_to = |times: Expr| {
            let start = terms.mul(times, divisor);
            terms.between(start, number, terms.offset(terms.add(start, divisor), -1))
        };
        let is_sure = |claim: Formula| {
            terms.implies(terms.all([self.context, holds]), terms.all([terms.lt(zero, divisor), claim]))
        };
        let factor = terms.sum(equation).parts.iter().find(|part| part.0 == term).map_or(0, |part| part.1);
        let quotient = terms.sub(terms.var(term), terms.scale(equation, factor));
        if factor.abs() == 1 && !is_open(quotient) {
            return is_sure(terms.le(zero, number)).then(|| vec![case(quotient, rounds_to(quotient))]);
        }
        // On a ring, the index wraps round at most a few times.
        let wraps = (1..=3).find(|&wraps| {
            is_sure(terms.between(
                terms.offset(terms.scale(divisor, -1), 1),
                number,
                terms.offset(terms.scale(divisor, wraps), -1),
            ))
        })?;
        let when = |times: i64| if times == 0 { terms.lt(number, divisor) } else { rounds_to(terms.constant(times)) };
        let within = terms.all([terms.lt(zero, divisor), terms.lt(terms.scale(divisor, -1), number)]);
        Some((0..wraps).map(|times| case(terms.constant(times), terms.all([within, when(times)]))).collect())
    }

    /// Takes out the innermost counter, which no equation determines.
    fn multiply(&mut self, holds: Formula, innermost: LoopBounds, outer: &[LoopBounds], weight: Expr) -> Option<Expr> {
        let (terms, counter) = (self.ddg.terms, innermost.counter);
        let mentions = |part: &Formula, counter: Slot| terms.slots_in(*part, &[]).contains(&counter);
        let (own, mut rest): (Vec<Formula>, Vec<Formula>) =
            terms.conjuncts(holds).into_iter().partition(|part| mentions(part, counter));
        let (mut lows, mut highs) = (Vec::new(), Vec::new());
        for (position, &part) in own.iter().enumerate() {
            let line =
                |expr: Expr| terms.split(expr, counter).and_then(|(step, rest)| Some((terms.as_constant(step)?, rest)));
            match (terms.shape(part), terms.shape(terms.not(part))) {
                (Shape::NotNegative(expr), _) if let Some((step, rest)) = line(expr) => {
                    let bound = terms.divide(rest, terms.constant(step.abs()), Rounding::Down);
                    if step > 0 { lows.push(terms.scale(bound, -1)) } else { highs.push(bound) }
                }
                (_, Shape::Zero(expr)) if line(expr).is_some() => {
                    let others = own.iter().enumerate().filter(|other| other.0 != position).map(|other| *other.1);
                    let (others, open) = (terms.all(others.chain(rest)), [outer, &[innermost]].concat());
                    let all = self.count(others, &open, weight)?;
                    let was_exact = std::mem::replace(&mut self.is_exact, true);
                    let left_out =
                        self.count(terms.all([others, terms.not(part)]), &open, weight).filter(|_| self.is_exact);
                    self.is_exact = was_exact && left_out.is_some();
                    return Some(left_out.map_or(all, |left_out| terms.sub(all, left_out)));
                }
                _ => self.is_exact = false,
            }
        }
        let mut low = lows.into_iter().reduce(|a, b| terms.max(a, b))?;
        let mut high = highs.into_iter().reduce(|a, b| terms.min(a, b))?;
        let mut outer = outer;
        while outer.iter().any(|bounds| terms.mentions(terms.sub(high, low), bounds.counter)) {
            let blocks;
            (blocks, outer) = outer.split_last()?;
            [low, high] = self.join_blocks(*blocks, [low, high])?;
            let bounds = terms.conjuncts(blocks.holds(terms));
            self.is_exact &= rest.iter().all(|part| bounds.contains(part) || !mentions(part, blocks.counter));
            rest.retain(|part| !mentions(part, blocks.counter));
            rest.push(terms.le(blocks.first, blocks.last));
        }
        let length = terms.sub(high, low);
        self.count(
            terms.all(rest.into_iter().chain([terms.not_negative(length)])),
            outer,
            terms.mul(weight, terms.offset(length, 1)),
        )
    }

    /// The ends of all the blocks together, if they are a partition in the loop as it is written.
    fn join_blocks(&self, blocks: LoopBounds, ends: [Expr; 2]) -> Option<[Expr; 2]> {
        let (ddg, terms) = (self.ddg, self.ddg.terms);
        let written = ddg.bounds(blocks.node).filter(|own| (own.first, own.last) == (blocks.first, blocks.last))?;
        let are_as_written = terms.slots_in(Formula::TRUE, &[written.first, written.last]).is_empty()
            && terms.slots_in(Formula::TRUE, &ends).iter().all(|&slot| slot == blocks.counter);
        let [low, high] = ends.map(|end| terms.replace(blocks.counter, written.value(terms)).expr(end));
        let partition = ddg.partition(written, low, high).filter(|_| are_as_written)?;
        Some([partition.from, partition.to])
    }
}
