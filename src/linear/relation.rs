//! Relations: sets of pairs of integer points, such as "this task reads that element".
//!
//! Formulas have no quantifiers, so composing and closing a relation can lose pairs. The type says whether it may have.

use std::fmt;
use std::marker::PhantomData;

use super::store::*;
use crate::base::budget;

const FROM: u8 = 250;
const TO: u8 = 251;
const MIDDLE: u8 = 252;

/// The relation has exactly the pairs that it is meant to have.
#[derive(Clone, Copy)]
pub enum Exact {}

/// An under-approximation: each of its pairs is real, and some may be missing. It can show that a pair is related,
/// and never that one is not.
#[derive(Clone, Copy)]
pub enum Under {}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Space {
    pub name: &'static str,
    pub dimensions: usize,
}

/// Any other slot or unknown in it is a parameter.
#[derive(Clone)]
pub struct Relation<Accuracy> {
    from: Space,
    to: Space,
    /// It is their union. They are over the slots of [`FROM`] and [`TO`].
    pieces: Vec<Formula>,
    accuracy: PhantomData<Accuracy>,
}

impl Space {
    fn point(self, terms: &Terms, family: u8) -> Vec<Expr> {
        (0..self.dimensions).map(|index| terms.slot(family, index)).collect()
    }
}

impl<Accuracy> Relation<Accuracy> {
    /// `pieces` gives the conditions under which two points are related; any one of them is enough.
    pub fn new(terms: &Terms, [from, to]: [Space; 2], pieces: impl FnOnce(&[Expr], &[Expr]) -> Vec<Formula>) -> Self {
        let mut pieces = pieces(&from.point(terms, FROM), &to.point(terms, TO));
        pieces.retain(|&piece| piece != Formula::FALSE);
        Relation { from, to, pieces, accuracy: PhantomData }
    }

    /// A condition under which the two points are related.
    pub fn relates(&self, terms: &Terms, from: &[Expr], to: &[Expr]) -> Formula {
        terms.any(self.pieces_at(terms, from, to))
    }

    fn pieces_at(&self, terms: &Terms, from: &[Expr], to: &[Expr]) -> Vec<Formula> {
        let mut at_points = terms.substitution(|slot| match slot.family {
            FROM => Some(from[slot.index]),
            TO => Some(to[slot.index]),
            _ => None,
        });
        self.pieces.iter().map(|&piece| at_points.formula(piece)).collect()
    }

    pub fn inverse(&self, terms: &Terms) -> Self {
        Relation::new(terms, [self.to, self.from], |from, to| self.pieces_at(terms, to, from))
    }

    pub fn union(mut self, other: Self) -> Self {
        assert_eq!((self.from, self.to), (other.from, other.to));
        self.pieces.extend(other.pieces);
        self
    }

    /// First this relation, then `next`. It has every pair whose point in between is determined by equations.
    pub fn compose<Next>(&self, terms: &Terms, next: &Relation<Next>) -> Relation<Under> {
        assert_eq!(self.to, next.from);
        Relation::new(terms, [self.from, next.to], |from, to| {
            let middle = self.to.point(terms, MIDDLE);
            let (firsts, seconds) = (self.pieces_at(terms, from, &middle), next.pieces_at(terms, &middle, to));
            let joined = firsts.iter().flat_map(|&first| seconds.iter().map(move |&second| [first, second]));
            joined.map(|parts| choose_middle(terms, parts, self.to.dimensions)).collect()
        })
    }

    /// Any number of steps, none included. It follows each translation among the pieces as far as that goes.
    pub fn closure(&self, terms: &Terms) -> Relation<Under> {
        assert_eq!(self.from, self.to);
        Relation::new(terms, [self.from, self.to], |from, to| {
            let repeated = self.translations(terms).into_iter().flat_map(|translation| {
                let at_once = self.repeated(terms, &translation, from, to);
                // Where the whole has a gap, its pieces may have none.
                let alone =
                    |&piece: &Formula| Self { pieces: vec![piece], ..*self }.repeated(terms, &translation, from, to);
                at_once.map_or_else(|| self.pieces.iter().filter_map(alone).collect(), |whole| vec![whole])
            });
            repeated.chain([terms.all_equal(from, to)]).collect()
        })
    }

    /// The shortest vectors by which some piece moves all of its points.
    fn translations(&self, terms: &Terms) -> Vec<Vec<i64>> {
        let (from, to) = (self.from.point(terms, FROM), self.to.point(terms, TO));
        let moves: Vec<Expr> = from.iter().zip(&to).map(|(&from, &to)| terms.sub(to, from)).collect();
        let translation = |&piece: &Formula| {
            let vector = terms.solve(piece).point()?.values(terms, &moves)?;
            let is_constant = terms.all(moves.iter().zip(&vector).map(|(&change, &value)| terms.equals(change, value)));
            (vector.iter().any(|&value| value != 0) && terms.implies(piece, is_constant)).then_some(vector)
        };
        let mut found: Vec<Vec<i64>> = self.pieces.iter().filter_map(translation).collect();
        found
            .sort_by_key(|vector| (vector.iter().filter(|&&value| value != 0).count(), length(vector), vector.clone()));
        found.dedup();
        found.truncate(budget::TRANSLATIONS_PER_CLOSURE);
        found
    }

    /// One or more steps by a vector. If the points that can take that step have no gap along it, a walk is possible
    /// wherever its first and its last step are.
    fn repeated(&self, terms: &Terms, vector: &[i64], from: &[Expr], to: &[Expr]) -> Option<Formula> {
        let moved = |point: &[Expr], times: Expr| -> Vec<Expr> {
            point.iter().zip(vector).map(|(&start, &step)| terms.add_scaled(start, step, times)).collect()
        };
        let one = terms.constant(1);
        let can_step = |point: &[Expr]| self.relates(terms, point, &moved(point, one));
        let far = terms.slot(MIDDLE, 0);
        let both_ends = terms.all([can_step(from), terms.lt(one, far), can_step(&moved(from, far))]);
        if !terms.implies(both_ends, can_step(&moved(from, one))) {
            return None;
        }
        let axis = vector.iter().position(|&step| step != 0)?;
        let distance = terms.scale(terms.sub(to[axis], from[axis]), vector[axis].signum());
        let times = terms.divide(distance, terms.constant(vector[axis].abs()), Rounding::Down);
        let arrives = terms.all([terms.le(one, times), terms.all_equal(&moved(from, times), to)]);
        Some(terms.all([arrives, can_step(from), can_step(&moved(to, terms.constant(-1)))]))
    }

    pub fn display<'r>(&'r self, terms: &'r Terms) -> impl fmt::Display + 'r {
        fmt::from_fn(move |f| {
            let tuple = |space: Space, family: u8| {
                let names: Vec<String> =
                    space.point(terms, family).iter().map(|&slot| terms.display_expr(slot).to_string()).collect();
                format!("{}[{}]", space.name, names.join(", "))
            };
            let holds = terms.any(self.pieces.iter().copied());
            write!(f, "{{ {} -> {} : {} }}", tuple(self.from, FROM), tuple(self.to, TO), terms.display(holds))
        })
    }
}

fn length(vector: &[i64]) -> u64 {
    vector.iter().map(|value| value.unsigned_abs()).sum()
}

/// Both formulas, with a value for each slot of [`MIDDLE`]: the one that an equation gives, or else one of its bounds.
/// Any choice names a real point, so a poor one only loses pairs. Equations of the first formula are preferred.
fn choose_middle(terms: &Terms, mut parts: [Formula; 2], dimensions: usize) -> Formula {
    let mut open: Vec<Slot> = (0..dimensions).map(|index| Slot { family: MIDDLE, index }).collect();
    while let Some(&first) = open.first() {
        let solution = |expr: Expr| {
            let mut unknowns = terms.slots(expr).into_iter().filter(|slot| slot.family == MIDDLE);
            let slot = unknowns.next().filter(|_| unknowns.next().is_none())?;
            Some((slot, terms.root(expr, slot)?.value))
        };
        let solved = parts.iter().flat_map(|&part| terms.equations(part)).find_map(solution);
        let bounded = || parts.iter().flat_map(|&part| terms.atoms(part)).find_map(solution);
        let (slot, value) = solved.or_else(bounded).unwrap_or((first, terms.constant(0)));
        open.retain(|&other| other != slot);
        parts = parts.map(|part| terms.replace(slot, value).formula(part));
    }
    terms.all(parts)
}
