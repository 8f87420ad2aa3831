//! Decides a formula with products by a change of variables: it chooses one radix after another, and applies the lemma
//! of `digits.rs` until the formula is linear. Each step keeps the solutions, so a solution can be carried back.

use std::cmp::Reverse;
use std::sync::Arc;

use indexmap::IndexMap;

use super::digits::{Radix, Rewriter};
use super::rebuild::Rebuild;
use super::{Expr, Formula, FormulaKind, Outcome, Point, Slot, Term, Terms, Var};
use crate::base::budget;

/// The families of new slots. The index of each is the number of the term that it names, or is a digit of.
const SET_ASIDE: u8 = 246;
const NAMED: u8 = 247;
const HIGH: u8 = 248;
const LOW: u8 = 249;

/// A formula without unknown functions.
#[derive(Clone)]
struct SignCase {
    formula: Formula,
    /// The slots that have been replaced, each with its value in terms of later ones.
    replaced: Vec<(Slot, Expr)>,
}

/// The factors of products and the terms of divisors, those that are likeliest to be a radix first.
struct Multipliers {
    all: Vec<Var>,
    /// Those that divide, and the unknowns that multiply a counter.
    strides: Vec<Var>,
}

struct Solver<'t> {
    terms: &'t Terms,
    original: Formula,
    /// The applications of unknown functions, inner ones first.
    applications: Vec<Var>,
    cases: usize,
    /// The steps of the job's budget that have been spent when this gives up.
    last_step: u64,
}

impl Terms {
    pub(super) fn solve_by_digits(&self, formula: Formula) -> Outcome {
        let occurring = self.occurring(formula, &[]);
        let nonlinear: Vec<Expr> =
            occurring.iter().filter(|&&var| self.is_nonlinear(var)).map(|&var| self.var(var)).collect();
        if nonlinear.is_empty() {
            return Outcome::Undecided;
        }
        // What is known of the end of a loop brings in many more unknowns, and a proof seldom needs it.
        let in_products = self.occurring(Formula::TRUE, &nonlinear);
        let brings_unknowns = |var: Var| {
            self.axiom(var).is_some_and(|axiom| {
                self.occurring(axiom, &[]).into_iter().any(|other| {
                    matches!(self.term(other), Term::Apply(..)) && !in_products.contains(&other) && other != var
                })
            })
        };
        let aside = occurring.iter().filter(|&&var| !in_products.contains(&var) && brings_unknowns(var));
        let weaker = aside
            .fold(self.substitution(|_| None), |all, &var| all.with(var, self.new_slot(SET_ASIDE, var)))
            .formula(formula);
        if weaker != formula && self.in_digits(weaker).is_empty() { Outcome::Empty } else { self.in_digits(formula) }
    }

    fn in_digits(&self, original: Formula) -> Outcome {
        let extended = self.with_steps(original);
        let mut applications = self.occurring(extended, &[]);

        applications.retain(|&var| matches!(self.term(var), Term::Apply(..)));
        if applications.len() > budget::APPLICATIONS_NAMED {
            return Outcome::Undecided;
        }
        let axioms = applications.iter().filter_map(|&var| self.axiom(var));
        let pairs = applications
            .iter()
            .enumerate()
            .flat_map(|(at, &one)| applications[..at].iter().map(move |&other| (one, other)));
        // One that only a pair brings in stands for some number of that pair's.
        let unpaired = self.occurring(self.without_pairs(original).0, &[]);
        let pairs = pairs.filter(|(one, other)| unpaired.contains(one) && unpaired.contains(other));
        let congruences = pairs.filter_map(|(one, other)| self.congruence(one, other));
        let whole = self.all(axioms.chain(congruences).chain([extended]));
        let unnamed = self.substitution(|_| None);
        let mut naming = applications.iter().fold(unnamed, |naming, &var| naming.with(var, self.new_slot(NAMED, var)));
        let case = SignCase { formula: naming.formula(whole), replaced: Vec::new() };
        let last_step = self.spent() + budget::STEPS_PER_FORMULA.limit as u64;
        Solver { terms: self, original, applications, cases: 0, last_step }.decide(case)
    }

    fn new_slot(&self, family: u8, of: Var) -> Expr {
        self.slot(family, of.0 as usize)
    }

    /// The number of quotients by unknowns, and then that of products.
    fn nonlinearity(&self, formula: Formula) -> [usize; 2] {
        let nonlinear = self.varying(formula, &[]).into_iter().filter(|&var| self.is_nonlinear(var));
        let (products, quotients): (Vec<Var>, Vec<Var>) =
            nonlinear.partition(|&var| matches!(self.term(var), Term::Product(_)));
        [quotients.len(), products.len()]
    }

    fn multipliers(&self, formula: Formula) -> Multipliers {
        let mut uses = IndexMap::<Var, [usize; 3]>::new();
        for var in self.varying(formula, &[]) {
            let (kind, factors) = match self.term(var) {
                Term::Divide(_, divisor, _) => (0, self.all_factors(divisor).collect()),
                Term::Product(factors) => (1 + usize::from(self.is_fixed(var)), factors.to_vec()),
                _ => continue,
            };
            factors.into_iter().for_each(|factor| uses.entry(factor).or_default()[kind] += 1);
        }
        uses.sort_by_cached_key(|&var, uses| Reverse((uses[0], self.is_fixed(var), uses[1], uses[2])));
        let strides = uses.iter().filter(|&(&var, uses)| uses[0] > 0 || (uses[1] > 0 && self.is_fixed(var)));
        Multipliers { strides: strides.map(|(&var, _)| var).collect(), all: uses.into_keys().collect() }
    }

    /// Whether it is made of unknowns alone, with no counter or digit.
    fn is_fixed(&self, var: Var) -> bool {
        self.slots(self.var(var)).iter().all(|slot| slot.family == NAMED)
    }

    /// The conjuncts that are single comparisons of slots and their products, and the others.
    fn plain_and_other(&self, formula: Formula) -> [Formula; 2] {
        let is_plain = |&part: &Formula| {
            let is_polynomial = |var: Var| matches!(self.term(var), Term::Slot(_) | Term::Product(_));
            !matches!(self.kind(part), FormulaKind::Any(_)) && self.varying(part, &[]).into_iter().all(is_polynomial)
        };
        let (plain, other): (Vec<_>, Vec<_>) = self.conjuncts(formula).into_iter().partition(is_plain);
        [self.all(plain), self.all(other)]
    }
}

impl SignCase {
    fn and(&self, terms: &Terms, more: Formula) -> SignCase {
        SignCase { formula: terms.all([self.formula, more]), ..self.clone() }
    }

    fn replace(&mut self, terms: &Terms, slot: Slot, value: Expr) {
        self.formula = terms.replace(slot, value).formula(self.formula);
        self.replaced.push((slot, value));
    }

    /// Puts a slot in the place of a quotient or a choice, and adds its definition.
    fn name(&mut self, terms: &Terms, var: Var) {
        let defined = terms.all(terms.definition(var).into_iter().chain([self.formula]));
        self.formula = terms.substitution(|_| None).with(var, terms.new_slot(NAMED, var)).formula(defined);
    }
}

impl Solver<'_> {
    fn decide(&mut self, mut case: SignCase) -> Outcome {
        let terms = self.terms;
        self.cases += 1;
        if self.cases > budget::CASES_BY_DIGITS || terms.is_spent() || terms.spent() > self.last_step {
            return Outcome::Undecided;
        }
        let multipliers = self.simplify(&mut case);
        let [context, _] = terms.plain_and_other(case.formula);
        if terms.solve_relaxed(context).is_empty() {
            return Outcome::Empty;
        }
        tracing::trace!("case {}: {}", self.cases, terms.display(case.formula));
        let (mut best, mut fewest) = (None, terms.nonlinearity(case.formula));
        let candidates = if multipliers.strides.is_empty() { &multipliers.all } else { &multipliers.strides };
        let candidates = candidates.iter().filter(|&&var| matches!(terms.term(var), Term::Slot(_)));
        for radix in candidates.flat_map(|&var| self.radices(&case, context, var)).take(budget::RADICES_TRIED) {
            let (is_gone, rewritten) = self.in_digits(&case, radix);
            terms.spend(budget::STEPS_TO_REWRITE * terms.atoms(rewritten.formula).len() as u64);
            let left = terms.nonlinearity(rewritten.formula);
            tracing::trace!(
                "with the radix {}: {}",
                terms.display_expr(radix.value(terms)),
                terms.display(rewritten.formula)
            );
            if is_gone || left < fewest {
                (best, fewest) = (Some((radix, is_gone, rewritten)), left);
            }
            if is_gone {
                break;
            }
        }
        if best.as_ref().is_none_or(|&(_, is_gone, _)| !is_gone)
            && let Some((disjunction, sides)) = self.definition_by_cases(&case, &multipliers)
        {
            case.formula = terms.all(terms.conjuncts(case.formula).into_iter().filter(|&part| part != disjunction));
            return self.any_of(sides.iter().map(|&side| case.and(terms, side)));
        }
        let Some((radix, _, rewritten)) = best else { return self.finish(&case) };
        let (value, zero) = (radix.value(terms), terms.constant(0));

        let other_signs =
            [terms.is_zero(value), terms.lt(value, zero)].into_iter().filter(|&sign| self.allows(context, sign));

        let others: Vec<SignCase> = other_signs.map(|sign| case.and(terms, sign)).collect();
        self.any_of([rewritten].into_iter().chain(others))
    }

    fn any_of(&mut self, cases: impl Iterator<Item = SignCase>) -> Outcome {
        for case in cases {
            match self.decide(case) {
                Outcome::Empty => {}
                other => return other,
            }
        }
        Outcome::Empty
    }

    fn allows(&self, context: Formula, formula: Formula) -> bool {
        !self.terms.solve_relaxed(self.terms.all([context, formula])).is_empty()
    }

    /// Uses the equations that give one multiplier in terms of others, as `s[l] = 2*s[l-1]`, and names strides like `n / 2`.
    fn simplify(&self, case: &mut SignCase) -> Multipliers {
        let terms = self.terms;
        loop {
            case.formula = terms.propagated(case.formula);
            let multipliers = terms.multipliers(case.formula);
            let is_compound = |&&var: &&Var| !matches!(terms.term(var), Term::Slot(_)) && terms.is_fixed(var);
            match (
                self.defined_multiplier(case.formula, &multipliers.all),
                multipliers.strides.iter().find(is_compound),
            ) {
                (Some((slot, value)), _) => case.replace(terms, slot, value),
                (None, Some(&stride)) => case.name(terms, stride),
                (None, None) => return multipliers,
            }
        }
    }

    /// Whether one of its cases has an equation between two strides.
    fn relates_strides(&self, formula: Formula, multipliers: &Multipliers) -> bool {
        let terms = self.terms;
        match terms.kind(formula) {
            FormulaKind::All(parts) | FormulaKind::Any(parts) => {
                parts.iter().any(|&part| self.relates_strides(part, multipliers))
            }
            FormulaKind::Zero(equation) => {
                terms.all_factors(equation).filter(|var| multipliers.strides.contains(var)).nth(1).is_some()
                    && self.defined_multiplier(formula, &multipliers.all).is_some()
            }
            FormulaKind::NotNegative(_) => false,
        }
    }

    fn definition_by_cases(&self, case: &SignCase, multipliers: &Multipliers) -> Option<(Formula, Arc<[Formula]>)> {
        let found = self.terms.conjuncts(case.formula).into_iter().filter_map(|part| match self.terms.kind(part) {
            FormulaKind::Any(sides) if self.relates_strides(part, multipliers) => Some((part, sides)),
            _ => None,
        });
        // That two unknowns are equal where their arguments are says less than a step or a lemma does.
        let is_congruence = |sides: &[Formula]| {
            sides.iter().any(|&side| matches!(self.terms.kind(side), FormulaKind::Zero(equation) if self.terms.sum(equation).parts.iter().all(|part| part.1.abs() == 1)))
        };
        found.min_by_key(|(_, sides)| (is_congruence(sides), sides.len()))
    }

    fn defined_multiplier(&self, formula: Formula, multipliers: &[Var]) -> Option<(Slot, Expr)> {
        let terms = self.terms;
        let is_multiplier = |var: Var| multipliers.contains(&var) && matches!(terms.term(var), Term::Slot(_));
        let mut equations =
            terms.equations(formula).into_iter().filter(|&own| terms.all_factors(own).all(is_multiplier));
        equations
            .find_map(|own| terms.slots(own).into_iter().find_map(|slot| Some((slot, terms.whole_root(own, slot)?))))
    }

    /// The radices that a multiplier may be part of, as `n` is of `n + 2` in `i*(n + 2) + j`.
    fn radices(&self, case: &SignCase, context: Formula, var: Var) -> Vec<Radix> {
        let terms = self.terms;
        let ratio = |whole: i64, part: i64| (whole % part == 0).then(|| whole / part);
        let of_divisor = |term: Var| {
            let Term::Divide(_, divisor, _) = terms.term(term) else { return None };
            let divisor = terms.sum(divisor);
            if let [(only, factor)] = divisor.parts[..]
                && only == var
            {
                ratio(divisor.constant, factor)
            } else {
                None
            }
        };
        let of_stride = |atom: Expr| {
            let parts = terms.sum(atom).parts;
            parts.iter().find_map(|&(product, factor)| {
                let cofactor =
                    |&&(other, _): &&(Var, i64)| terms.mul(terms.var(other), terms.var(var)) == terms.var(product);
                ratio(parts.iter().filter(|part| part.0 != var).find(cofactor)?.1, factor)
            })
        };
        let mut offsets = match terms.varying(case.formula, &[]).into_iter().find_map(of_divisor) {
            Some(offset) => vec![offset],
            None => terms.atoms(case.formula).into_iter().find_map(of_stride).into_iter().chain([0]).collect(),
        };
        offsets.dedup();
        let signed = |offset: i64| {
            let is_possible = |radix: &Radix| self.allows(context, terms.lt(terms.constant(0), radix.value(terms)));
            [1, -1].map(|sign| Radix { var, offset, sign }).into_iter().find(is_possible)
        };
        offsets.into_iter().filter_map(signed).collect()
    }

    /// The part of the case in which the radix is positive, and whether no term multiplies or divides by it any more.
    fn in_digits(&self, case: &SignCase, radix: Radix) -> (bool, SignCase) {
        let terms = self.terms;
        let mut case = case.and(terms, terms.lt(terms.constant(0), radix.value(terms)));
        let earlier = terms.varying(case.formula, &[]);

        for _ in 0..budget::ROUNDS_PER_RADIX {
            let before = case.formula;
            // The plain comparisons go first, since they tell what is small and what is not negative.
            let [plain, other] = terms.plain_and_other(before);
            let mut first = Rewriter::new(terms, radix, terms.linear_part(plain));
            let plain = first.formula(plain);
            let mut second = Rewriter::new(terms, radix, terms.linear_part(plain));
            case.formula = terms.all([plain, second.formula(other)]);
            // What is large now may turn out small once the rest has been rewritten.
            let large = first.large.into_iter().chain(second.large).filter(|_| case.formula == before);
            large
                .collect::<Vec<_>>()
                .into_iter()
                .for_each(|var| self.make_small(&mut case, radix, var, earlier.contains(&var)));
            if case.formula == before {
                break;
            }
        }
        (!terms.varying(case.formula, &[]).into_iter().any(|var| radix.is_in(terms, var)), case)
    }

    /// Writes a slot as two digits. To do that to a digit that is multiplied by the radix might never end.
    fn make_small(&self, case: &mut SignCase, radix: Radix, var: Var, is_original: bool) {
        let (terms, occurring) = (self.terms, self.terms.varying(case.formula, &[]));
        let is_cofactor = |&other: &Var| radix.is_in(terms, other) && terms.factors(other).contains(&var);
        match terms.term(var) {
            _ if !occurring.contains(&var) => {}
            Term::Slot(_) if !is_original && occurring.iter().any(is_cofactor) => {}
            Term::Slot(slot) => {
                let (high, low, radix) = (terms.new_slot(HIGH, var), terms.new_slot(LOW, var), radix.value(terms));
                case.replace(terms, slot, terms.add(terms.mul(radix, high), low));
                case.formula = terms.all([case.formula, terms.not_negative(low), terms.lt(low, radix)]);
            }
            Term::Divide(_, divisor, _) if terms.as_constant(divisor).is_some() => case.name(terms, var),
            _ => {}
        }
    }

    /// Any product that is left counts as a free variable, so a solution must be checked.
    fn finish(&self, case: &SignCase) -> Outcome {
        match self.terms.solve_relaxed(self.terms.cancelled(case.formula, Terms::solve_relaxed)) {
            Outcome::Point(point) => self
                .carried_back(case, (*point).clone())
                .map_or(Outcome::Undecided, |point| Outcome::Point(point.into())),
            other => other,
        }
    }

    fn carried_back(&self, case: &SignCase, mut point: Point) -> Option<Point> {
        let terms = self.terms;
        for &(slot, value) in case.replaced.iter().rev() {
            point.set_slot(slot, point.value(terms, value)?);
        }
        for &var in &self.applications {
            let Term::Apply(function, args) = terms.term(var) else { continue };
            let value = point.value(terms, terms.new_slot(NAMED, var))?;
            point.tables.insert((function, point.values(terms, &args)?.into()), value);
        }
        point.slots.retain(|slot, _| !(NAMED..=LOW).contains(&slot.family));
        let axioms = self.applications.iter().filter_map(|&var| terms.axiom(var));
        point.satisfies(terms, terms.all(axioms.chain([terms.with_steps(self.original)]))).then_some(point)
    }
}
