//! The variables of a loop in terms of its counter, and the number of its iterations.

use super::conditions::{ALWAYS, Condition, NEVER};
use super::terms::{Term, TermKind, Terms};
use crate::front::syntax::ast::Op;

/// The last iteration of a loop that nothing stops. It has left any blob by then.
const ENDLESS: i64 = 1 << 40;
/// Ways through one iteration that change the variables by different steps.
const MOST_WAYS: usize = 6;

/// A variable that an iteration may change.
#[derive(Clone, Copy)]
pub(super) struct Change {
    /// Its value at the start of the iteration.
    pub variable: Term,
    pub start: Term,
    pub next: Term,
}

/// The variables that only ever grow or shrink by amounts that are fixed during the loop.
pub(super) struct Induction {
    /// The terms of the loop start here.
    first: Term,
    counter: Term,
    variables: Vec<Change>,
    /// For each way through an iteration, the step of each variable.
    ways: Vec<Vec<Term>>,
    /// How often each way but the first has been taken.
    counts: Vec<Term>,
    /// Of a condition with `!=`, which holds again past its end.
    pub tests_equality: bool,
}

/// `start + slope * counter`.
#[derive(Clone, Copy)]
struct Line {
    start: Term,
    slope: Term,
}

impl Induction {
    /// An iteration is followed by another where `again` holds.
    pub fn find(terms: &mut Terms, counter: Term, changes: &[Change], again: Condition) -> Self {
        let mut own = Induction {
            first: counter,
            counter,
            variables: Vec::new(),
            ways: Vec::new(),
            counts: Vec::new(),
            tests_equality: false,
        };
        let mut ways = vec![(again, Vec::new())];
        for change in changes {
            let mut split = Some(Vec::new());
            for (path, steps) in &ways {
                for (path, next) in terms.cases(change.next, *path) {
                    let step = own.step(terms, next, change.variable);
                    split = split.zip(step).map(|(all, step)| joined(terms, all, path, [&steps[..], &[step]].concat()));
                }
            }
            if let Some(split) = split.filter(|split| (1..=MOST_WAYS).contains(&split.len())) {
                ways = split;
                own.variables.push(*change);
            }
        }
        own.ways = ways.into_iter().map(|(_, steps)| steps).collect();
        let not_negative = |terms: &mut Terms, count: Term| {
            let is_negative = terms.is_negative(count);
            terms.conditions.not(is_negative)
        };
        own.counts = own.ways[1..].iter().map(|_| terms.bounded(not_negative)).collect();
        own
    }

    /// By how much `next` exceeds the variable, if that is the same in every iteration.
    pub fn step(&self, terms: &mut Terms, next: Term, variable: Term) -> Option<Term> {
        match terms.kind(next) {
            _ if next == variable => Some(terms.int(0)),
            TermKind::Binary(op @ (Op::Add | Op::Sub), left, right) if !terms.varies_since(right, self.first) => {
                let step = self.step(terms, left, variable)?;
                Some(terms.arithmetic(op, step, right))
            }
            TermKind::Binary(Op::Add, left, right) if !terms.varies_since(left, self.first) => {
                let step = self.step(terms, right, variable)?;
                Some(terms.arithmetic(Op::Add, left, step))
            }
            _ => None,
        }
    }

    fn position(&self, variable: Term) -> Option<usize> {
        self.variables.iter().position(|own| own.variable == variable)
    }

    /// The value of a variable after so many iterations, if it has one step on all ways.
    pub fn after(&self, terms: &mut Terms, variable: Term, iterations: Term) -> Option<Term> {
        let Line { start, slope } = self.line(terms, variable)?;
        let distance = terms.arithmetic(Op::Mul, slope, iterations);
        Some(terms.arithmetic(Op::Add, start, distance))
    }

    /// The value of a variable in terms of the counter, and of how often each way has been taken.
    pub fn closed_form(&self, terms: &mut Terms, variable: Term) -> Option<Term> {
        let position = self.position(variable)?;
        let usual = self.ways[0][position];
        let distance = terms.arithmetic(Op::Mul, usual, self.counter);
        let mut value = terms.arithmetic(Op::Add, self.variables[position].start, distance);
        for (way, &count) in self.ways[1..].iter().zip(&self.counts) {
            let excess = terms.arithmetic(Op::Sub, way[position], usual);
            let distance = terms.arithmetic(Op::Mul, excess, count);
            value = terms.arithmetic(Op::Add, value, distance);
        }
        Some(value)
    }

    fn line_on(&self, terms: &mut Terms, term: Term, way: usize) -> Option<Line> {
        if !terms.varies_since(term, self.first) {
            return Some(Line { start: term, slope: terms.int(0) });
        }
        if let Some(position) = self.position(term) {
            return Some(Line { start: self.variables[position].start, slope: self.ways[way][position] });
        }
        let TermKind::Binary(op @ (Op::Add | Op::Sub | Op::Mul), left, right) = terms.kind(term) else { return None };
        let (left, right) = (self.line_on(terms, left, way)?, self.line_on(terms, right, way)?);
        let slope = match op {
            Op::Mul if terms.as_int(left.slope) == Some(0) => terms.arithmetic(op, left.start, right.slope),
            Op::Mul if terms.as_int(right.slope) == Some(0) => terms.arithmetic(op, left.slope, right.start),
            Op::Mul => return None,
            _ => terms.arithmetic(op, left.slope, right.slope),
        };
        Some(Line { start: terms.arithmetic(op, left.start, right.start), slope })
    }

    /// If it is the same on all ways.
    fn line(&self, terms: &mut Terms, term: Term) -> Option<Line> {
        let first = self.line_on(terms, term, 0)?;
        (1..self.ways.len())
            .all(|way| self.line_on(terms, term, way).is_some_and(|own| own.slope == first.slope))
            .then_some(first)
    }

    /// The value of the counter in the last iteration that a test lets through. It is negative if there is none.
    pub fn last(&mut self, terms: &mut Terms, test: Condition) -> Term {
        let Some(own) = terms.conditions.decision(test) else {
            return terms.int(if test == ALWAYS { ENDLESS } else { -1 });
        };
        let [yes, no] = [own.yes, own.no].map(|rest| self.last(terms, rest));
        if !terms.varies_since(own.atom, self.first) {
            let holds = terms.conditions.atom(own.atom);
            return terms.select(holds, yes, no);
        }
        let compared = match terms.kind(own.atom) {
            TermKind::Binary(op, left, right) => {
                let difference = terms.arithmetic(Op::Sub, right, left);
                self.line(terms, difference).map(|line| (op, line))
            }
            _ => None,
        };
        let limit = match (compared, own.yes, own.no) {
            (Some((Op::Lt, room)), _, NEVER) => while_positive(terms, room),
            (Some((Op::Lt, excess)), NEVER, _) => {
                let [zero, one] = [0, 1].map(|value| terms.int(value));
                let room = Line {
                    start: terms.arithmetic(Op::Sub, one, excess.start),
                    slope: terms.arithmetic(Op::Sub, zero, excess.slope),
                };
                while_positive(terms, room)
            }
            (Some((Op::Eq, distance)), NEVER, _) => {
                self.tests_equality = true;
                while_not_zero(terms, distance)
            }
            // The sign of an unsigned counter: what is false at the start and falls stays false.
            (Some((Op::Lt, Line { start, slope })), ..) if terms.as_int(slope).is_some_and(|slope| slope <= 0) => {
                let (zero, unknown) = (terms.int(0), terms.unknown());
                let holds_at_first = terms.compare(Op::Lt, zero, start);
                return terms.select(holds_at_first, unknown, no);
            }
            (_, NEVER, _) | (_, _, NEVER) => terms.unknown(),
            _ => return terms.unknown(),
        };
        least(terms, limit, if own.no == NEVER { yes } else { no })
    }

    /// What holds of the counter whenever the test is made: an iteration has been let through by each part of it.
    pub fn invariant(&self, terms: &mut Terms, mut test: Condition) -> Condition {
        let zero = terms.int(0);
        let others = self.counts.iter().fold(zero, |sum, &count| terms.arithmetic(Op::Add, sum, count));
        let mut invariant = terms.compare(Op::Le, others, self.counter);
        while let Some(own) = terms.conditions.decision(test).filter(|own| own.no == NEVER || own.yes == NEVER) {
            test = if own.no == NEVER { own.yes } else { own.no };
            let TermKind::Binary(Op::Lt, left, right) = terms.kind(own.atom) else { continue };
            let left = if own.no == NEVER { left } else { terms.with_constant(Op::Add, left, 1) };
            let room = if own.no == NEVER {
                terms.arithmetic(Op::Sub, right, left)
            } else {
                terms.arithmetic(Op::Sub, left, right)
            };
            let lines = (0..self.ways.len()).map(|way| self.line_on(terms, room, way)).collect::<Option<Vec<Line>>>();
            let slopes = lines.iter().flatten().map(|line| terms.as_int(line.slope)).collect::<Option<Vec<i64>>>();
            let Some((lines, steepest)) = lines.zip(slopes.and_then(|slopes| slopes.into_iter().min())) else {
                continue;
            };
            let steepest = terms.int(steepest);
            let (is_near, is_as_at_first) =
                (terms.compare(Op::Gt, room, steepest), terms.compare(Op::Ge, room, lines[0].start));
            let holds = terms.conditions.or(is_near, is_as_at_first);
            invariant = terms.conditions.and(invariant, holds);
        }
        invariant
    }

    pub fn has_one_way(&self) -> bool {
        self.counts.is_empty()
    }
}

/// Ways with the same steps are one.
fn joined(
    terms: &mut Terms,
    mut ways: Vec<(Condition, Vec<Term>)>,
    path: Condition,
    steps: Vec<Term>,
) -> Vec<(Condition, Vec<Term>)> {
    match ways.iter_mut().find(|way| way.1 == steps) {
        Some(way) => way.0 = terms.conditions.or(way.0, path),
        None => ways.push((path, steps)),
    }
    ways
}

fn while_positive(terms: &mut Terms, room: Line) -> Term {
    let [none, zero, endless] = [-1, 0, ENDLESS].map(|value| terms.int(value));
    let (spare, stride) = (terms.with_constant(Op::Sub, room.start, 1), terms.arithmetic(Op::Sub, zero, room.slope));
    if terms.as_int(stride) == Some(1) {
        return spare;
    }
    let (starts, shrinks) = (terms.compare(Op::Lt, zero, room.start), terms.compare(Op::Lt, zero, stride));
    let last = if shrinks == NEVER { endless } else { terms.arithmetic(Op::Div, spare, stride) };
    let last = terms.select(shrinks, last, endless);
    terms.select(starts, last, none)
}

fn while_not_zero(terms: &mut Terms, distance: Line) -> Term {
    let Some(slope) = terms.as_int(distance.slope).filter(|&slope| slope != 0) else { return terms.unknown() };
    let (steps, rest) =
        (terms.with_constant(Op::Div, distance.start, -slope), terms.with_constant(Op::Rem, distance.start, slope));
    let is_stepped_over = if slope.abs() == 1 { NEVER } else { terms.is_nonzero(rest) };
    let is_behind = terms.is_negative(steps);
    let (is_missed, endless) = (terms.conditions.or(is_stepped_over, is_behind), terms.int(ENDLESS));
    let last = terms.with_constant(Op::Sub, steps, 1);
    terms.select(is_missed, endless, last)
}

fn least(terms: &mut Terms, one: Term, other: Term) -> Term {
    for (one, other) in [(one, other), (other, one)] {
        match terms.kind(one) {
            TermKind::Int(ENDLESS) => return other,
            TermKind::Select(test, yes, no) if terms.as_int(yes) == Some(ENDLESS) && terms.as_int(no) == Some(-1) => {
                return terms.select(test, other, no);
            }
            _ => {}
        }
    }
    let is_less = terms.compare(Op::Lt, one, other);
    terms.select(is_less, one, other)
}
