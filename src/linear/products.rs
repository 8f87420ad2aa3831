//! Products of unknowns, as in a flattened grid `i*W + j`.
//!
//! To the linear solver a product is a free variable. When its value is wrong, three steps follow in turn: fix the
//! sign of a factor such as `W`; multiply the known constraints by it, which proves things for all `W`; and try
//! single values of it, which finds points.

use crate::base::budget;
use rustc_hash::FxHashMap;

use super::omega::{NoPoint, Row};
use super::point::Point;
use super::ring::Ring;
use super::search::{Branch, Search};
use super::store::*;

#[derive(Clone, Default)]
pub(super) struct Products {
    signs: Vec<(Var, i64)>,
    fixed: Vec<(Var, i64)>,
    lemmas: Vec<Formula>,
    /// Products that only lemmas brought in; their values do not matter.
    auxiliary: Vec<Var>,
    /// Differences of terms with a common multiplier whose sign is fixed.
    compared: Vec<Expr>,
    rounds: usize,
    /// Disjunctions that were split although the point satisfied them.
    opened: usize,
    values_tried: usize,
}

impl Products {
    pub fn is_auxiliary(&self, var: Var) -> bool {
        self.auxiliary.contains(&var)
    }

    fn sign(&self, var: Var) -> Option<i64> {
        self.signs.iter().find(|known| known.0 == var).map(|known| known.1)
    }
}

impl Search<'_> {
    pub fn refine_product(
        &mut self,
        mut state: Branch,
        product: Var,
        values: &FxHashMap<Var, i64>,
    ) -> Result<Point, NoPoint> {
        let terms = self.terms;
        let facts = [Some(self.linearized(&state, product)), self.on_a_ring(&state, product)];
        if let Some(linear) =
            facts.into_iter().flatten().find(|fact| *fact != Formula::TRUE && !state.products.lemmas.contains(fact))
        {
            state.products.lemmas.push(linear);
            return self.assume(state, linear);
        }
        // Sizes before counters, and the most shared first: that is what the other constraints are multiplied by.
        let mut open = terms.factors(product);
        open.retain(|factor| state.products.fixed.iter().all(|fixed| fixed.0 != *factor));
        let products = state.columns.iter().filter(|&&var| !state.products.is_auxiliary(var));
        let factors: Vec<Var> = products.map(|&var| terms.factors(var)).filter(|own| own.len() > 1).flatten().collect();
        open.sort_by_key(|&factor| {
            let is_derived = !matches!(terms.term(factor), Term::Apply(..) | Term::Slot(_));
            let uses = factors.iter().filter(|&&other| other == factor).count();
            (terms.has_slots(factor), std::cmp::Reverse(uses), is_derived, factor)
        });
        let factor = *open.first().ok_or(NoPoint::Undecided)?;
        if let Some(&unsigned) =
            open[..(open.len() - 1).max(1)].iter().find(|&&factor| state.products.sign(factor).is_none())
        {
            return self.branch([1, 0, -1].map(|sign| {
                let mut branch = state.clone();
                if sign == 0 {
                    branch.products.fixed.push((unsigned, 0));
                    return (branch, terms.is_zero(terms.var(unsigned)));
                }
                branch.products.signs.push((unsigned, sign));
                (branch, terms.lt(terms.constant(0), terms.scale(terms.var(unsigned), sign)))
            }));
        }
        if let Some(difference) = self.uncompared(&state, factor) {
            state.products.compared.push(difference);
            state.products.rounds = state.products.rounds.min(budget::MULTIPLICATIONS_OF_CONSTRAINTS - 1);
            let zero = terms.constant(0);
            let orders = [terms.is_zero(difference), terms.lt(zero, difference), terms.lt(difference, zero)];
            return self.branch(orders.map(|order| (state.clone(), order)));
        }
        if state.products.rounds < budget::MULTIPLICATIONS_OF_CONSTRAINTS && state.products.values_tried == 0 {
            let lemmas = self.lemmas(&mut state);
            if lemmas != Formula::TRUE {
                state.products.rounds += 1;
                return self.assume(state, lemmas);
            }
        }
        if let Some(disjunction) = self.about_a_factor(&state) {
            state.products.opened += 1;
            state.products.rounds = state.products.rounds.min(budget::MULTIPLICATIONS_OF_CONSTRAINTS - 1);
            return self.open(state, disjunction);
        }
        if state.products.values_tried >= budget::VALUES_PER_FACTOR {
            return Err(NoPoint::Undecided);
        }
        // The first iteration is often the special one, and fixing a counter leaves the size free.
        let factor = if state.products.values_tried == 0 { open[open.len() - 1] } else { factor };
        let value = values.get(&factor).copied().unwrap_or(0);
        let (var, at) = (terms.var(factor), terms.constant(value));
        let mut exactly = state.clone();
        exactly.products.fixed.push((factor, value));
        state.products.values_tried += 1;
        self.branch([(exactly, terms.eq(var, at)), (state.clone(), terms.lt(at, var)), (state, terms.lt(var, at))])
    }

    /// A pending disjunction that constrains a factor. Lemmas see it only once it is split.
    fn about_a_factor(&self, state: &Branch) -> Option<Formula> {
        let (terms, products) = (self.terms, &state.products);
        if products.values_tried > 0 || products.opened >= budget::DISJUNCTIONS_ON_FACTORS {
            return None;
        }
        let primary = state.columns.iter().filter(|&&var| !products.is_auxiliary(var));
        let factors: Vec<Var> = primary.map(|&var| terms.factors(var)).filter(|own| own.len() > 1).flatten().collect();
        let is_open = |var: &Var| factors.contains(var) && products.sign(*var).is_none();
        let constrains = |atom: Expr| terms.sum(atom).parts.iter().any(|part| is_open(&part.0));
        state.pending().find(|&disjunction| terms.atoms(disjunction).into_iter().any(constrains))
    }

    /// Where all products come from remainders such as `(i + 1) % n`, the quotient is usually 0 or 1, and splitting
    /// on that leaves nothing but linear constraints.
    fn on_a_ring(&self, state: &Branch, product: Var) -> Option<Formula> {
        let terms = self.terms;
        let as_remainder = |product: Var| {
            let factors = terms.factors(product);

            let position =
                factors.iter().position(|&var| Ring::of(terms, var).is_some()).filter(|_| factors.len() == 2)?;
            Some((terms.var(factors[position]), terms.var(factors[1 - position])))
        };
        let is_other = |&var: &Var| {
            matches!(terms.term(var), Term::Product(_))
                && !state.products.is_auxiliary(var)
                && as_remainder(var).is_none()
        };
        let (count, size) = as_remainder(product).filter(|_| !state.columns.iter().any(is_other))?;
        let (product, number) = (terms.var(product), |value| terms.constant(value));
        let exactly = |times: i64| terms.all([terms.equals(count, times), terms.eq(product, terms.scale(size, times))]);
        let more = terms.all([terms.le(number(2), count), terms.le(terms.scale(size, 2), product)]);
        Some(terms.any([exactly(0), exactly(1), more, terms.lt(count, number(0)), terms.lt(size, number(0))]))
    }

    /// For a constraint on `a*W - b*W`, the difference `a - b`: lemmas need its sign, which no constraint may state.
    fn uncompared(&self, state: &Branch, multiplier: Var) -> Option<Expr> {
        let (terms, products) = (self.terms, &state.products);
        if products.rounds == 0
            || products.values_tried > 0
            || products.compared.len() >= budget::COMPARISONS_OF_FACTORS
        {
            return None;
        }
        let multiplied = |&(column, coefficient): &(usize, i64)| {
            let (var, mut factors) = (state.columns[column], terms.factors(state.columns[column]));
            factors.remove(factors.iter().position(|&factor| factor == multiplier)?);
            (!factors.is_empty() && !products.is_auxiliary(var)).then(|| (terms.monomial(factors), coefficient))
        };
        state.system.rows.iter().find_map(|row| match row.parts.iter().filter_map(multiplied).collect::<Vec<_>>()[..] {
            [(a, x), (b, y)] if x == -y => Some(terms.sub(a, b)).filter(|found| !products.compared.contains(found)),
            _ => None,
        })
    }

    fn branch(&mut self, branches: [(Branch, Formula); 3]) -> Result<Point, NoPoint> {
        let mut failure = NoPoint::Empty(branches[0].0.all_choices());
        for (state, formula) in branches {
            match self.assume(state, formula) {
                Err(other) => failure = failure.and(other),
                found => return found,
            }
        }
        Err(failure)
    }

    /// The product with its fixed factors replaced by their values.
    fn linearized(&self, state: &Branch, product: Var) -> Formula {
        let terms = self.terms;
        let value = |factor: Var| match state.products.fixed.iter().find(|fixed| fixed.0 == factor) {
            Some(&(_, value)) => terms.constant(value),
            None => terms.var(factor),
        };
        let known = terms
            .factors(product)
            .into_iter()
            .fold(terms.constant(1), |result, factor| terms.mul(result, value(factor)));
        terms.eq(terms.var(product), known)
    }

    /// For a multiplier `m >= 1` and a constraint `g >= 0`: `g * (m - 1) >= 0`.
    fn lemmas(&self, state: &mut Branch) -> Formula {
        let terms = self.terms;
        let is_primary =
            |&&var: &&Var| matches!(terms.term(var), Term::Product(_)) && !state.products.is_auxiliary(var);
        let primary: Vec<Var> = state.columns.iter().filter(is_primary).copied().collect();
        let mut multipliers = Vec::new();
        for factors in primary.iter().map(|&product| terms.factors(product)) {
            for left_out in 0..factors.len() {
                let mut rest = factors.clone();
                rest.remove(left_out);
                let sign: Option<i64> = rest.iter().map(|&factor| state.products.sign(factor)).product();
                multipliers.extend(sign.map(|sign| (terms.monomial(rest), sign)));
            }
        }
        multipliers.sort_unstable();
        multipliers.dedup();

        let mut lemmas = Vec::new();
        for (monomial, sign) in multipliers {
            let excess = terms.offset(terms.scale(monomial, sign), -1);
            lemmas.push(terms.not_negative(excess));
            let stays_known =
                |var: Var| primary.iter().any(|&known| terms.var(known) == terms.mul(terms.var(var), monomial));
            let known: Vec<bool> = state.columns.iter().map(|&var| stays_known(var)).collect();
            for row in &state.system.rows {
                let new = row.parts.iter().filter(|part| !known[part.0]).map(|part| state.columns[part.0]);
                let new: Vec<Var> = new.collect();
                if new.len() < row.parts.len() && new.len() <= 2 && new.iter().all(|&var| terms.factors(var).len() == 1)
                {
                    lemmas.extend(self.sides(state, row).map(|side| terms.not_negative(terms.mul(side, excess))));
                }
            }
        }
        lemmas.retain(|lemma| !state.products.lemmas.contains(lemma));
        let all = terms.all(lemmas.iter().copied());
        state.products.lemmas.extend(lemmas);
        let is_new = |&var: &Var| matches!(terms.term(var), Term::Product(_)) && !state.columns.contains(&var);
        let mut brought: Vec<Var> = terms.occurring(all, &[]).into_iter().filter(is_new).collect();
        // One that a pending disjunction mentions must still come out right.
        let pending = terms.occurring(terms.all(state.pending()), &[]);
        brought.retain(|var| !pending.contains(var));
        state.products.auxiliary.extend(brought);
        all
    }

    /// The expressions that the row says are not negative.
    fn sides(&self, state: &Branch, row: &Row) -> impl Iterator<Item = Expr> {
        let terms = self.terms;
        let add = |sum: Expr, &(column, factor): &(usize, i64)| {
            terms.add_scaled(sum, factor, terms.var(state.columns[column]))
        };
        let sum = row.parts.iter().fold(terms.constant(0), add);
        [row.low.map(|low| terms.offset(sum, -low)), row.high.map(|high| terms.offset(terms.scale(sum, -1), high))]
            .into_iter()
            .flatten()
    }
}
